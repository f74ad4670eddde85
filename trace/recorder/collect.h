/* After the program has ended: finding the files that its processes wrote, and packing them. */
#pragma once

#include "base/file.h"
#include "trace/recorder/format.h"

typedef struct {
    char *name; /* in its folder */
    recording_header header;
    bool is_in_use; /* its process still runs */
} collected_file;

typedef VECTOR(collected_file) collected_files;

/* `path` is absolute. A file that cannot be packed stays as it is, and reads the same. */
collected_files collect_recordings(const char *path, uint64_t run);

/* A process's recording, written through shared mappings, which outlast any death of the process.
 * No descriptor stays open, because programs close those that they do not know. */
#pragma once

#include "trace/recorder/format.h"
#include "trace/recorder/settings.h"

#include <stddef.h>
#include <sys/types.h>

typedef struct {
    recording_header *header;
    ino_t inode;
    char path[PATH_MAX];
} recording_file;

/* The mapping of the header holds a lock on the file, which tells that it is still being written.
 */
bool file_create(recording_file *file, const recorder_settings *settings);
/* Appends a chunk of about the size that `wanted` gives, and maps it. When this or the next
 * function fails, the cause is in the file's header. */
chunk_header *file_add_chunk(recording_file *file, chunk_header wanted);
/* Copies a desk to `*place` unless that is 0, clears it, and appends a new place for it. */
bool file_clear_desk(recording_file *file, chunk_header *desk, size_t *place, uint64_t stamp);
void file_drop_chunk(chunk_header *chunk);

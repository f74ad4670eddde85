/* The readers that read.c chooses between. An importer is one such function, a test of a file's
 * first bytes, and a row in read.c's table; or for a log, a test of a line and a row in
 * import/detect.c's. */
#pragma once

#include "trace/input.h"
#include "trace/read.h"

typedef struct {
    input *in;
    read_options options;
    trace_sink *sink;
    void *context;
    failure *why;
} reading;

enum {
    DETECTION_SAMPLE = 4096
};

/* Each looks at the first DETECTION_SAMPLE bytes, which are at hand, and consumes nothing. */
bool has_binary_header(const input *in);
bool looks_like_text(const input *in);

bool read_text(const reading *job);
/* With or without the header, of whatever version. */
bool read_records(const reading *job);

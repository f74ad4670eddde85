/* Reading a trace file in any format, told by content. */
#pragma once

#include "base/error.h"
#include "trace/trace.h"

/* Takes one call. The names last until it returns. Returning false stops the reading early,
 * which is no error. */
typedef bool trace_sink(void *context, const op *call, op_names names);

/* What the target calls its functions, which a text trace may then call them too. */
typedef struct {
    const char *prefix; /* or NULL */
    const char *names; /* one for each op_kind, `stride` bytes apart, and empty if usual; or NULL */
    size_t stride;
} own_names;

typedef struct {
    bool misuse;     /* a double or invalid free is an OP_MISUSE_FREE and no input error */
    bool concurrent; /* its threads will run at once, whether or not it says so */
    bool quiet;      /* no notices, for a second pass over a file */
    own_names own;
} read_options;

/* Streams the calls, in memory that follows the live blocks and not the file's length.
 * An error reads "PATH:LINE: cause". */
bool trace_read(const char *path, read_options options, trace_sink *sink, void *context,
                failure *why);
bool trace_load(const char *path, read_options options, trace *t, failure *why);
/* The same for a file's contents in memory; `name` stands for the path. */
bool trace_load_bytes(const char *name, const void *data, size_t size, read_options options,
                      trace *t, failure *why);

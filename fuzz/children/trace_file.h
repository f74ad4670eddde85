/* Replaying a file of any length, in memory that follows its live blocks. */
#pragma once

#include "fuzz/children/runner.h"
#include "trace/read.h"
#include "trace/write.h"

/* Runs in the child, for each call that passed the judges. */
typedef void call_watcher(void *context, FILE *out, session *s, const op *call, op_names names,
                          const call_result *result);

typedef struct {
    const char *path;
    read_options options;
    size_t length;
    trace calls; /* all of them, unless the file is streamed */
    bool is_rereadable, streamed;
    const char *saved_kind; /* of the finding that the file is said to show; or NULL */

    call_watcher *observer;
    void (*after_last_call)(void *context, session *s); /* in the child too; or NULL */
    void *observer_context;
} trace_file;

/* How to read a trace that is meant for this target. The options point into the settings. */
read_options reading_for(const run_settings *settings);

/* Reads the whole file once, so that an input error comes before any result. */
bool trace_file_open(trace_file *p, const char *path, const run_settings *settings, failure *why);
void trace_file_close(trace_file *p);
/* All of its calls, into an empty trace. */
bool trace_file_load(const trace_file *p, trace *t, failure *why);

/* Where walks were spaced, goes back over a failure to find its first bad call. On RUN_BAD_INPUT
 * the status's error names the file and line. */
verdict trace_file_run(trace_file *p, runner *r);
/* Call `number`, counted from 1, as the file names it. False if there is no such call. */
bool trace_file_call(const trace_file *p, size_t number, op *call, op_text *text);

/* Running an engine's traces in a child, for an allocator that is not ours. Its crash or hang then
 * costs one fork, and the engine goes on.
 *
 * One that cannot be reset runs trace after trace as one long history, with everything freed in
 * between, until that is long enough to start afresh. A finding comes with its whole history. */
#pragma once

#include "fuzz/engine/job.h"

typedef struct target_child target_child;

typedef enum {
    IN_ANY_CHILD,
    IN_A_CHILD_APART, /* from the history */
    IN_A_NEW_CHILD,
    AS_A_STREAM /* light traces; where there is a history, they fit in it and are closed */
} child_choice;

typedef struct {
    size_t traces;           /* that were run. All but the last were clean. */
    double expected_seconds; /* as the timetable counts them */
    const trace *history;    /* all that the process ran, if the last trace failed */
    size_t last;             /* where that trace begins in it */
} child_report;

target_child *target_child_open(job *j, const run_settings *settings);
bool fits_in_history(const trace *t);
/* Frees what the calls from `first` on leave live, so that the next trace can reuse the slots. */
void close_trace(trace *t, size_t first);
/* Runs the first of the traces, and as many more as can go with it. Leaves the verdict in the job's
 * status, and what they reached in `features` unless that is NULL. */
child_report target_child_run(target_child *r, const trace *traces, size_t count,
                              child_choice choice, uint8_t *features);

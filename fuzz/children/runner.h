/* Replaying in a fresh process, so that a crash, an exit or a hang is a finding like any other. */
#pragma once

#include "base/file.h"
#include "fuzz/replay/session.h"

#include <sys/types.h>

/* Runs in the child, and gives the session a whole trace. Results go to `out`: the child's own
 * standard output is the allocator's to write on, and goes to the log. */
typedef void feeder(session *s, FILE *out, void *context);

typedef struct {
    run_settings settings;
    run_status *status; /* holds the verdict and the finding of the last run */
    session *session;   /* never run here, so that every child gets it unused */
    bytes log;          /* what the last run printed, as a string */

    bool hurried;         /* only the kind of a finding matters, so do not wait for a full report */
    double deadline;      /* by now(), or 0: a run that lasts beyond it is abandoned */
    double search_ends;   /* by now(), or 0: no search for a better trace goes on beyond it */
    uint64_t blur;        /* unless 0, a seed that moves each pause by a few steps */
    rule_set also_denied; /* beside the settings' deviations */
    uint64_t
        layout; /* unless 0, the next child's mappings lie elsewhere than this process's would */
    time_allowance allowance;    /* the session's, in the next try */
    bool keeps_snapshot;         /* so that its child can restore the allocator */
    unsigned restorations;       /* in this child */
    unsigned false_restorations; /* after which a trace failed that a new process passes */
    void (*on_tick)(const run_status *status, void *context);
    void (*after_trace)(session *s,
                        void *context); /* in the child, after a clean try of all its traces */
    void *hook_context;

    pid_t child;       /* 0 when there is none */
    int log_end, line; /* its output, and the way to give it another trace */
} runner;

bool runner_open(runner *r, const run_settings *settings, failure *why);
void runner_close(runner *r);
/* After a fork: the copy gets a status of its own, and keeps every address. */
void runner_leave_parent(runner *r);

/* Its next child will keep a snapshot, where the target's settings allow that. */
void runner_keep_snapshots(runner *r, bool wanted);
/* Whether its child can put the allocator back for that trace, in place of a new process. */
bool runner_can_restore(const runner *r, const trace *t);

verdict runner_run(runner *r, feeder *feed, void *context);
verdict runner_replay(runner *r, const trace *t);
/* The same, but in the last try's process if that ran clean. For `needs_new_heap` the allocator is
 * restored there, or else gets a new process. A failure is always that of a process that was never
 * restored, unless the trace is concurrent. */
verdict runner_try_alone(runner *r, const trace *t, bool needs_new_heap);
/* With a new heap, unless the target can be reset or the trace is concurrent. */
verdict runner_try(runner *r, const trace *t);
/* Several traces, in the last try's process if that ran clean, whatever state the allocator has
 * kept. `ends` tells where each ends in `calls`. With `as_one`, each goes on with the trace before
 * it in that process. The status counts those that were clean. */
verdict runner_try_many(runner *r, const op *calls, const size_t *ends, size_t count, bool as_one);
/* Tries until one is not clean, and returns its number. 0 if all were. Later tries get other
 * layouts. */
size_t runner_persist(runner *r, const trace *t, size_t attempts, double deadline);
/* Tries a saved trace with its pauses moved by a few steps, until one run is not clean. */
verdict runner_try_nearby_steps(runner *r, const trace *t);
/* Whether a search that would go on until `deadline` must end now. */
bool runner_is_out_of_time(const runner *r, double deadline);
/* Puts back the results of an earlier run. */
void runner_restore(runner *r, const run_status *status, const char *log);
/* Later runs have these in their environment, and so a fresh process. */
void runner_set_variables(runner *r, const variable_list *variables);
/* The next try will have a fresh process. */
void runner_dismiss(runner *r);

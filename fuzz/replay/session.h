/* The one replay loop: trace -> target -> judges -> finding. Every command and engine feeds it. */
#pragma once

#include "fuzz/replay/status.h"
#include "fuzz/replay/thread_pool.h"
#include "fuzz/replay/unjudged.h"
#include "fuzz/targets/tested_allocator.h"
#include "trace/trace.h"

typedef struct session session;

/* Hears of each call that passed the judges. `call` points into the array given to session_run. */
typedef void call_observer(void *context, session *s, const op *call, const call_result *result);

/* Replaces the spacing of walks while a fault is traced back: one every `stride` calls. */
typedef struct {
    uint64_t after, last, stride;
} walk_focus;

/* The seconds that a search can spare for slow work. 0 sets no limit. */
typedef struct {
    double for_checks;   /* that each call adds to the time for the target's own checker */
    double for_a_repeat; /* in all */
} time_allowance;

struct session {
    run_settings settings;
    run_status *status;
    tested_allocator tested;
    sandbox *memory;
    void *heap;
    hosted_contract contract;
    parties parties;
    session *unmatched_glibc;
    actor role;

    size_t calls;  /* made in this trace */
    bool predicts; /* until threads run at once */
    bool is_concurrent, is_repeating, is_past_first_round;
    bool has_checked_empty_heap;
    bool is_over;         /* after a misuse, or a pool that was declined */
    tunable_set tunables; /* in force */
    bool is_disturbed;    /* by refusals or tuning, after which it may rightly run out of memory */

    size_t own_bytes; /* of the harness's memory: what it began with, and what its threads left */
    /* Resizes of a live block to no bytes that gave NULL, and so may or may not have freed it. */
    struct {
        size_t count, with_errno;
        bool are_made_as_free;
    } null_resizes;

    op *made; /* unless NULL, it gets each call as it was made, by its place in the trace */
    bool ignores_slack; /* an experiment: only the bytes asked for are used */
    uint64_t blur;      /* unless 0, a seed that moves each pause by a few steps */
    uint64_t walk_credit;
    time_allowance allowance;
    double check_debt;
    size_t peak_blocks;
    walk_focus focus;

    live_blocks unjudged; /* in place of the contract's, when that is left out */
    thread_pool threads;
    VECTOR(bool) thread_is_running;

    call_observer *observer;
    void *observer_context;
};

/* The memory that a call may rightly take. */
static inline size_t bytes_at_stake(const op *call)
{
    return op_allocates(call) && op_bytes(call) < ADDRESS_SPACE ? op_bytes(call) : 0;
}

session *session_open(const run_settings *settings, run_status *status, failure *why);
void session_close(session *s);

/* A trace is one begin, any number of runs, and one end. Each returns false once the status holds
 * a verdict other than RUN_CLEAN, after which only another begin may follow. */
bool session_begin(session *s);
bool session_run(session *s, const op *calls, size_t count);
bool session_end(session *s);
/* After a clean end, and after any look at the heap. Calls a user's `destroy`, so that a failure in
 * it belongs to this trace and not to the next. */
bool session_destroy_heap(session *s);

/* Between traces: the next finds the allocator as a new process would. See foreign_can_restore. */
void session_restore(session *s);

/* How many of the calls make a scheduled stretch, which must be given in one run. 0 if none starts
 * here. */
size_t plan_stretch(session *s, const op *calls, size_t available);

bool session_replay(session *s, const trace *t);

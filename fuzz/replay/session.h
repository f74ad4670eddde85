/* The one replay loop: trace -> target -> judges -> finding. Every command and engine feeds it. */
#pragma once

#include "fuzz/replay/crew.h"
#include "fuzz/replay/status.h"
#include "fuzz/replay/subject.h"
#include "fuzz/replay/unjudged.h"
#include "trace/trace.h"

typedef struct session session;

/* Hears of each call that passed the judges. `call` points into the array given to session_run. */
typedef void call_observer(void *context, session *s, const op *call, const call_result *result);

struct session {
    run_settings settings;
    run_status *status;
    subject subject;
    sandbox *memory;
    void *heap;
    contract contract;
    parties parties;
    session *companion;
    actor role;

    uint64_t calls; /* made in this trace */
    bool predicts;  /* until threads run at once */
    bool is_concurrent, is_repeating;
    bool is_misused;   /* so the trace is over */
    bool is_disturbed; /* by refusals or tuning, after which it may rightly run out of memory */
    uint64_t walk_credit;
    size_t peak_blocks;
    /* Replaces the spacing while a fault is traced back: a walk every `stride` calls after `from`.
     */
    struct {
        uint64_t from, stride;
    } focus;

    held_blocks unjudged; /* in place of the contract's, when that is left out */
    crew crew;
    VECTOR(bool) thread_is_running;

    call_observer *observer;
    void *observer_context;
};

session *session_open(const run_settings *settings, run_status *status, failure *why);
void session_close(session *s);

/* A trace is one begin, any number of runs, and one end. Each returns false once the status holds
 * a verdict other than RUN_CLEAN, after which only another begin may follow. */
bool session_begin(session *s);
bool session_run(session *s, const op *calls, size_t count);
bool session_end(session *s);

bool session_replay(session *s, const trace *t);

#include "fuzz/explore/explorer.h"

#include "base/clock.h"
#include "base/process.h"
#include "fuzz/explore/state.h"
#include "fuzz/findings/triage.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/wait.h>

enum {
    BATCH = 1 << 18,
    NOT_RUN = 0,
    FAILED = 2, /* a state's hash is odd */
};

/* Sequences that the jobs share out among themselves. */
typedef struct {
    atomic_size_t next;
    atomic_bool has_failure;
    size_t count;
    path_step paths[BATCH];
    uint64_t states[BATCH];
} batch;

typedef struct {
    const explorer *explorer;
    batch *batch;
} batch_run;

static void retrace(const explorer *e, size_t depth, path_step path, sequence *s)
{
    if (depth == 0) {
        sequence_begin(s, &e->start);
        return;
    }
    retrace(e, depth - 1, e->levels[depth - 1].items[path.parent], s);
    sequence_extend(s, &e->alphabet, path.move);
}

/* A sequence is marked as failed before it runs, since the process may die in it. */
static void run_sequences(session *s, FILE *out, void *context)
{
    const batch_run *work = context;
    batch *b = work->batch;
    sequence calls = {0};
    (void)out;
    for (size_t i; !b->has_failure && (i = b->next++) < b->count;) {
        retrace(work->explorer, work->explorer->depth + 1, b->paths[i], &calls);
        b->states[i] = FAILED;
        if (!session_replay(s, &calls.calls))
            break;
        b->paths[i].held = (uint32_t)calls.held.count;
        b->states[i] =
            has_comparable_states(s->tested.target) ? heap_state(s, calls.held.count) : 1;
        if (!s->tested.resettable)
            break;
    }
    sequence_free(&calls);
}

static _Noreturn void run_job(explorer *e, batch *b)
{
    runner_leave_parent(&e->runner);
    e->runner.hurried = true;
    e->runner.session->settings.walks = WALK_FUZZING;
    while (!b->has_failure && b->next < b->count)
        if (runner_run(&e->runner, run_sequences, &(batch_run){e, b}) != RUN_CLEAN)
            b->has_failure = true;
    _exit(0);
}

static void run_batch(explorer *e, batch *b, double done, double share)
{
    pid_t *jobs = new_zeroed(e->jobs, sizeof *jobs);
    b->next = 0;
    b->has_failure = false;
    for (unsigned i = 0; i < e->jobs; i++)
        if ((jobs[i] = start_child(SIGKILL)) == 0)
            run_job(e, b);
    for (unsigned i = 0; i < e->jobs; i++) {
        while (waitpid(jobs[i], NULL, WNOHANG) == 0) {
            if (interrupted())
                kill(jobs[i], SIGKILL);
            e->on_progress(e, done + share * (double)b->next / (double)b->count);
            pause_for(0.005);
        }
    }
    free(jobs);
}

static exploration confirm(explorer *e, size_t depth, path_step path, failure *why)
{
    sequence calls = {0};
    retrace(e, depth, path, &calls);
    trace_copy(&e->counterexample.calls, &calls.calls);
    sequence_free(&calls);
    if (revisit_bug(&e->runner, &e->counterexample))
        return EXPLORE_FOUND;
    if (e->runner.status->verdict == RUN_BAD_INPUT)
        *why = e->runner.status->error;
    else
        fail(why, "a sequence failed, and did not in a fresh process; `fuzz` looks for such bugs");
    return EXPLORE_STOPPED;
}

static exploration take_results(explorer *e, const batch *b, failure *why)
{
    bool merges = has_comparable_states(e->runner.session->tested.target);
    for (size_t i = 0; i < b->count; i++, e->runs++) {
        if (interrupted() || e->states == MAX_STATES) {
            fail(why, interrupted() ? "interrupted" : "more than %d states", MAX_STATES);
            return EXPLORE_STOPPED;
        }
        if (b->states[i] == FAILED || b->states[i] == NOT_RUN)
            return confirm(e, e->depth + 1, b->paths[i], why);
        if (merges && map_get(&e->seen, b->states[i]))
            continue;
        if (merges)
            map_put(&e->seen, b->states[i], 1);
        VECTOR_PUSH(&e->levels[e->depth + 1], b->paths[i]);
        e->states++;
    }
    return EXPLORED;
}

exploration explore_deeper(explorer *e, failure *why)
{
    batch *b = new_shared(sizeof *b);
    const path_step *parents = e->levels[e->depth].items;
    size_t count = e->levels[e->depth].count;
    exploration result = EXPLORED;
    for (uint32_t parent = 0, move = 0; result == EXPLORED && parent < count;) {
        double done = (double)parent / (double)count;
        for (b->count = 0; b->count < BATCH && parent < count;) {
            if (move == count_moves(&e->alphabet, parents[parent].held)) {
                parent++;
                move = 0;
                continue;
            }
            b->states[b->count] = NOT_RUN;
            b->paths[b->count++] = (path_step){parent, move++, 0};
        }
        if (b->count)
            run_batch(e, b, done, (double)parent / (double)count - done);
        result = take_results(e, b, why);
    }
    e->depth += result == EXPLORED;
    free_shared(b, sizeof *b);
    return result;
}

typedef struct {
    const explorer *explorer;
    size_t held;
    uint64_t *state; /* shared with the child */
} start_run;

static void run_start(session *s, FILE *out, void *context)
{
    const start_run *o = context;
    (void)out;
    if (session_replay(s, &o->explorer->start) && has_comparable_states(s->tested.target))
        *o->state = heap_state(s, o->held);
}

exploration explore_start(explorer *e, failure *why)
{
    sequence calls = {0};
    sequence_begin(&calls, &e->start);
    start_run o = {e, calls.held.count, new_shared(sizeof *o.state)};
    sequence_free(&calls);
    VECTOR_PUSH(&e->levels[0], (path_step){.held = (uint32_t)o.held});
    e->states = 1;
    bool is_clean = runner_run(&e->runner, run_start, &o) == RUN_CLEAN;
    map_put(&e->seen, *o.state | 1, 1);
    free_shared(o.state, sizeof *o.state);
    return is_clean ? EXPLORED : confirm(e, 0, e->levels[0].items[0], why);
}

double explored_sequences(const explorer *e)
{
    double count = 0;
    for (size_t depth = 1; depth <= e->depth; depth++)
        count += count_sequences(&e->alphabet, e->levels[0].items[0].held, depth);
    return count;
}

void explorer_close(explorer *e)
{
    for (size_t depth = 0; depth <= MAX_DEPTH; depth++)
        free(e->levels[depth].items);
    map_free(&e->seen);
    trace_free(&e->start);
    bug_free(&e->counterexample);
    runner_close(&e->runner);
}

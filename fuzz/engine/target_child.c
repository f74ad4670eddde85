#include "fuzz/engine/target_child.h"

#include "alloc/system/pages.h"
#include "base/clock.h"
#include "base/raw.h"
#include "fuzz/engine/features.h"
#include "fuzz/engine/timetable.h"
#include "trace/forecast.h"

#include <stdlib.h>
#include <string.h>

#define LONGEST_HISTORY 300000
#define LARGEST_PROCESS (384 * MIB)
/* A suspect is confirmed under the full limit. Once a hang is known, more are not worth the wait.
 */
#define SUSPECT_CALL_LIMIT 0.4
#define KNOWN_HANG_LIMIT 0.03
#define SECONDS_FOR_A_TRACE 8.0

/* A fork costs as much as a hundred light traces, so one process takes several costly ones. */
enum {
    TRACES_WITHOUT_HISTORY = 12
};

struct shared_results {
    uint8_t features[FEATURES];
    bool is_bloated;
};

struct target_child {
    timetable timetable;
    job *job;
    runner lasting, single; /* the second is for traces that cannot be part of a history */
    choice_turns lasting_turns, single_turns;
    unsigned singles;
    trace history;
    uint32_t slots;
    uint8_t *features;
    struct shared_results *shared;
};

/* Runs in the child. */
static void report_back(session *s, void *context)
{
    static unsigned traces;
    target_child *r = context;
    features_end_trace(s);
    if (++traces % 16 == 0 || s->status->live_bytes > LARGEST_PROCESS)
        r->shared->is_bloated = pages_of_process().resident > LARGEST_PROCESS;
}

static void open_runner(target_child *r, runner *run, const run_settings *settings)
{
    failure why;
    if (!runner_open(run, settings, &why))
        die("%s", why.text);
    run->hurried = true;
    run->after_trace = report_back;
    run->hook_context = r;
    features_listen(run->session, r->shared->features);
}

target_child *target_child_open(job *j, const run_settings *settings, uint8_t *features)
{
    target_child *r = new_zeroed(1, sizeof *r);
    *r = (target_child){.job = j, .features = features, .shared = new_shared(sizeof *r->shared)};
    r->lasting_turns.choice = j->seed;
    r->single_turns.choice = scramble(j->seed);
    open_runner(r, &r->lasting, settings);
    open_runner(r, &r->single, settings);
    return r;
}

/* With slots of its own, and then a free for each block that it leaves. */
static void append_to_history(target_child *r, const trace *t)
{
    uint32_t base = r->slots;
    bool refuses = false;
    live_blocks held = {0};
    for (size_t i = 0; i < t->count; i++) {
        op call = t->items[i];
        forecast_call(&held, &call);
        if (call.slot != NO_SLOT)
            r->slots = (uint32_t)max_size(r->slots, (call.slot += base) + 1);
        call.source += call.source == NO_SLOT ? 0 : base;
        refuses |= call.kind == OP_FAIL_SYSTEM;
        VECTOR_PUSH(&r->history, call);
    }
    if (refuses)
        VECTOR_PUSH(&r->history, op_of(OP_FAIL_SYSTEM, 0));
    for (uint32_t slot = 0; slot < held.capacity; slot++)
        if (held.items[slot].state == HOLDS_BLOCK)
            VECTOR_PUSH(&r->history, (op){OP_FREE, MAIN_THREAD, NO_SLOT, base + slot, .size = 0});
    for (unsigned heap = 1; heap <= MAX_HEAP; heap++)
        if (held.heaps[heap].maker)
            VECTOR_PUSH(&r->history, end_of_heap(&held, heap));
    free(held.items);
}

/* What the campaign has learnt since the child began holds only for the next one. */
static void follow_orders(target_child *r, runner *run)
{
    job *j = r->job;
    finding hang = {.kind = "hang"};
    blame(&hang, run->session->tested.name);
    run->settings.call_limit = job_knows(j, &hang) ? KNOWN_HANG_LIMIT : SUSPECT_CALL_LIMIT;
    if (adopt_tolerances(&run->settings, &j->settings) || r->shared->is_bloated)
        runner_dismiss(run);
}

static void copy_example(char *to, const char *from, size_t size)
{
    if (!*to && *from)
        raw_copy(to, from, size);
}

static void take_results(target_child *r, const runner *run)
{
    run_status *from = run->status, *to = &r->job->status;
    /* It may simply be writing all of a huge block, which is its right. */
    bool was_busy = from->verdict == RUN_FOUND && from->live_bytes > LARGEST_PROCESS &&
                    from->bulk_bytes > MIB && strcmp(from->finding.kind, "memory-hog") == 0;
    to->verdict = was_busy ? RUN_ABANDONED : from->verdict;
    tally_add(&to->tally, &from->tally);
    from->tally = (call_tally){0};
    if (from->verdict == RUN_FOUND)
        to->finding = from->finding;
    if (from->verdict == RUN_BAD_INPUT)
        to->error = from->error;
    for (size_t i = 0; i < DEVIATIONS; i++)
        if (!to->deviations.of[i].example[0] && from->deviations.of[i].example[0])
            to->deviations.of[i] = from->deviations.of[i];
    for (size_t i = 0; i < COUNT_OF(to->differences); i++)
        copy_example(to->differences[i], from->differences[i], sizeof to->differences[i]);
    raw_copy(r->features, r->shared->features, FEATURES);
    raw_fill(r->shared->features, 0, FEATURES);
}

static bool fits_in_history(const trace *t)
{
    for (const op *call = t->items; call < t->items + t->count; call++) {
        size_t largest = !op_allocates(call) ? 0 : max_size(op_bytes(call), call->alignment);
        /* What a fork's other thread does to the heap is never the same twice. */
        if ((largest >= GIB && largest < ADDRESS_SPACE) || call->kind == OP_FORK)
            return false;
    }
    return trace_starts_plainly(t, t->count);
}

static void run_after_history(target_child *r, const trace *t, const trace **history, size_t *last)
{
    if (!r->lasting.child)
        r->history.count = r->slots = 0;
    *history = &r->history;
    *last = r->history.count;
    append_to_history(r, t);
    runner_continue(&r->lasting, r->history.items + *last, r->history.count - *last);
}

void target_child_start_afresh(target_child *r)
{
    runner_dismiss(&r->lasting);
}

void target_child_run(target_child *r, const trace *t, const trace **history, size_t *last)
{
    double start = now();
    bool is_resettable = r->lasting.session->tested.resettable, misuse = r->job->settings.misuse;
    bool stands_alone = !is_resettable && (misuse || !fits_in_history(t));
    runner *run = stands_alone ? &r->single : &r->lasting;
    choice_turns *turns = stands_alone ? &r->single_turns : &r->lasting_turns;
    run->deadline = start + SECONDS_FOR_A_TRACE;
    follow_orders(r, run);
    r->shared->is_bloated = false;
    *history = t;
    *last = 0;
    /* A step is the same step only on the same heap. */
    if (stands_alone &&
        (misuse || trace_has_pauses(t) || ++r->singles % TRACES_WITHOUT_HISTORY == 0))
        runner_dismiss(run);
    if (!stands_alone && r->history.count > LONGEST_HISTORY)
        runner_dismiss(run);
    choose_variables(turns, run, &r->job->choices);
    r->job->choice = turns->choice;
    if (is_resettable || stands_alone)
        runner_try_after_others(run, t);
    else
        run_after_history(r, t, history, last);
    take_results(r, run);
    charge_choice(turns, now() - start);
    timetable_charge(&r->timetable, &r->job->profile, now() - start);
}

#include "fuzz/engine/target_child.h"

#include "alloc/system/pages.h"
#include "base/clock.h"
#include "base/raw.h"
#include "fuzz/engine/features.h"
#include "fuzz/engine/timetable.h"
#include "trace/binary.h"
#include "trace/forecast.h"

#include <stdlib.h>
#include <string.h>

#define LONGEST_HISTORY 300000
/* With the longest trace after that, and a free for each of its calls. */
#define HISTORY_CAPACITY (LONGEST_HISTORY + 3 * MAX_FUZZED_BYTES / BINARY_RECORD_SIZE)
#define LARGEST_PROCESS (384 * MIB)
/* A suspect is confirmed under the full limit. Once a hang is known, more are not worth the wait.
 */
#define SUSPECT_CALL_LIMIT 0.4
#define KNOWN_HANG_LIMIT 0.03
#define SECONDS_FOR_A_TRACE 8.0
#define LEAST_FOR_A_TRACE 1.0
/* For each call, the time that the allocator's checker may take. Its coverage guides the engine, so
 * there only a very slow one is left out by the clock. */
#define CHECK_ALLOWANCE 2e-6
#define CHECK_ALLOWANCE_IF_GUIDED 40e-6
/* What the timetable is told to expect. */
#define SECONDS_FOR_A_TRIP 150e-6
#define SECONDS_FOR_A_STREAMED_CALL 0.22e-6
#define SECONDS_TO_RESTORE 600e-6
#define SECONDS_FOR_A_PROCESS 3e-3
#define SECONDS_FOR_A_PROCESS_WITH_ASAN 10e-3

/* A fork costs as much as a hundred light traces, so one process takes several costly ones. */
enum {
    TRACES_WITHOUT_HISTORY = 12,
    CHILDREN_IN_THE_USUAL_LAYOUT = 32
};

struct shared_results {
    uint8_t features[FEATURES];
    bool is_bloated;
};

struct target_child {
    job *job;
    run_settings orders;
    runner lasting, single; /* the second is for traces that cannot be part of a history */
    choice_turns lasting_turns, single_turns;
    unsigned singles, children;
    trace history;
    VECTOR(size_t) ends; /* of the traces in hand, from where the first begins */
    trace parcel;        /* their calls, where there is no history */
    struct shared_results *shared;
};

/* Runs in the child. */
static void report_back(session *s, void *context)
{
    static unsigned traces;
    target_child *r = context;
    features_end_trace(s);
    if (++traces % 16 == 0 || s->status->clean_traces > 1 ||
        s->status->live_bytes > LARGEST_PROCESS)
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

target_child *target_child_open(job *j, const run_settings *settings)
{
    target_child *r = new_zeroed(1, sizeof *r);
    *r = (target_child){.job = j, .orders = *settings, .shared = new_shared(sizeof *r->shared)};
    r->history.capacity = HISTORY_CAPACITY;
    r->history.items = new_unforked(HISTORY_CAPACITY * sizeof(op));
    r->lasting_turns.choice = j->seed;
    r->single_turns.choice = scramble(j->seed);
    open_runner(r, &r->lasting, settings);
    open_runner(r, &r->single, settings);
    runner_keep_snapshots(&r->single, true);
    return r;
}

void close_trace(trace *t, size_t first)
{
    bool refuses = false;
    live_blocks *held = empty_forecast();
    for (const op *call = t->items + first; call < t->items + t->count; call++) {
        forecast_call(held, call);
        refuses |= op_is(call, REFUSES_MEMORY);
    }
    if (refuses)
        VECTOR_PUSH(t, op_of(OP_FAIL_SYSTEM, 0));
    if (held->items)
        FOR_EACH_BLOCK (b, held)
            VECTOR_PUSH(
                t, (op){OP_FREE, MAIN_THREAD, NO_SLOT, (uint32_t)(b - held->items), .size = 0});
    for (unsigned heap = 1; heap <= MAX_HEAP; heap++)
        if (held->heaps[heap].maker)
            VECTOR_PUSH(t, end_of_heap(held, heap));
}

/* What the campaign has learnt since the child began holds only for the next one. */
static void follow_orders(target_child *r, runner *run)
{
    job *j = r->job;
    finding hang = {.kind = "hang"};
    blame(&hang, run->session->tested.name);
    run->settings.call_limit = job_knows(j, &hang) ? KNOWN_HANG_LIMIT : SUSPECT_CALL_LIMIT;
    adopt_tolerances(&r->orders, &j->settings);
    job_tolerate_suspects(j, &r->orders);
    if (adopt_tolerances(&run->settings, &r->orders) || r->shared->is_bloated)
        runner_dismiss(run);
}

static void copy_example(char *to, const char *from, size_t size)
{
    if (!*to && *from)
        raw_copy(to, from, size);
}

static void take_results(target_child *r, const runner *run, uint8_t *features)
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
    if (features)
        raw_copy(features, r->shared->features, FEATURES);
    raw_fill(r->shared->features, 0, FEATURES);
}

bool fits_in_history(const trace *t)
{
    for (const op *call = t->items; call < t->items + t->count; call++) {
        size_t largest = !op_allocates(call) ? 0 : max_size(op_bytes(call), call->alignment);
        /* What a fork's other thread does to the heap is never the same twice. */
        if ((largest >= GIB && largest < ADDRESS_SPACE) || call->kind == OP_FORK)
            return false;
    }
    return trace_starts_plainly(t, t->count);
}

static double expected_for_a_process(const target_child *r)
{
    return has_source_code(&r->orders) ? SECONDS_FOR_A_PROCESS_WITH_ASAN : SECONDS_FOR_A_PROCESS;
}

/* Layouts vary only later, so that a bug is first met in a way that does not depend on them. */
static void note_new_child(target_child *r, runner *run)
{
    if (++r->children > CHILDREN_IN_THE_USUAL_LAYOUT)
        run->layout = scramble(r->job->seed + r->children);
}

/* A step is the same step only on the same heap. */
static child_report run_alone(target_child *r, const trace *t, child_choice choice)
{
    runner *run = &r->single;
    bool needs_new_heap = choice == IN_A_NEW_CHILD || r->job->settings.misuse ||
                          trace_has_pauses(t) || ++r->singles % TRACES_WITHOUT_HISTORY == 0;
    bool restores = needs_new_heap && runner_can_restore(run, t);
    bool forks = !run->child || (needs_new_heap && !restores);
    if (forks)
        note_new_child(r, run);
    bool fails = runner_try_alone(run, t, needs_new_heap) != RUN_CLEAN;
    double expected = forks ? 0 : restores ? SECONDS_TO_RESTORE : SECONDS_FOR_A_TRIP;
    expected += forks || (restores && fails) ? expected_for_a_process(r) : 0;
    return (child_report){1, expected, t, 0};
}

static child_report run_together(target_child *r, const trace *traces, size_t count, bool is_stream)
{
    runner *run = &r->lasting;
    bool has_history = !run->session->tested.resettable;
    if (r->history.count > LONGEST_HISTORY)
        runner_dismiss(run);
    if (!run->child)
        note_new_child(r, run);
    double expected = run->child ? SECONDS_FOR_A_TRIP : expected_for_a_process(r);
    trace *calls = has_history ? &r->history : &r->parcel;
    calls->count = has_history && run->child ? calls->count : 0;
    size_t first = calls->count;
    r->ends.count = 0;
    bool closes = has_history && !is_stream;
    for (size_t i = 0; i < count && (!i || !closes || fits_in_history(&traces[i])); i++) {
        trace_extend(calls, traces[i].items, traces[i].count);
        if (closes)
            close_trace(calls, calls->count - traces[i].count);
        VECTOR_PUSH(&r->ends, calls->count - first);
    }
    runner_try_many(run, calls->items + first, r->ends.items, r->ends.count, has_history);
    size_t last = min_size(run->status->clean_traces, r->ends.count - 1);
    calls->count = first + r->ends.items[last];
    return (child_report){last + 1, expected, has_history ? calls : &traces[last],
                          !has_history ? 0 : first + (last ? r->ends.items[last - 1] : 0)};
}

static double share_of_time_left(const job *j, double share)
{
    double seconds =
        j->deadline > 0 && !j->most_traces ? (j->deadline - now()) * share : SECONDS_FOR_A_TRACE;
    return seconds < LEAST_FOR_A_TRACE     ? LEAST_FOR_A_TRACE
           : seconds > SECONDS_FOR_A_TRACE ? SECONDS_FOR_A_TRACE
                                           : seconds;
}

static time_allowance allowance_for(const job *j, bool is_guided)
{
    if (j->most_traces)
        return (time_allowance){0};
    return (time_allowance){is_guided ? CHECK_ALLOWANCE_IF_GUIDED : CHECK_ALLOWANCE,
                            share_of_time_left(j, 0.5)};
}

/* On an allocator that searches a list, a flood takes time by the square of its length. */
static double seconds_for(const job *j, const trace *t)
{
    bool is_flood = t->count > 2 * MAX_FUZZED_CALLS && trace_starts_plainly(t, t->count);
    return is_flood ? share_of_time_left(j, 0.2) : SECONDS_FOR_A_TRACE;
}

child_report target_child_run(target_child *r, const trace *traces, size_t count,
                              child_choice choice, uint8_t *features)
{
    bool stands_alone =
        !r->lasting.session->tested.resettable && choice != AS_A_STREAM &&
        (choice != IN_ANY_CHILD || r->job->settings.misuse || !fits_in_history(traces));
    runner *run = stands_alone ? &r->single : &r->lasting;
    choice_turns *turns = stands_alone ? &r->single_turns : &r->lasting_turns;
    run->deadline = now() + seconds_for(r->job, traces);
    run->allowance = allowance_for(r->job, features);
    follow_orders(r, run);
    r->shared->is_bloated = false;
    choose_variables(turns, run, &r->job->choices);
    r->job->choice = turns->choice;
    child_report report = stands_alone ? run_alone(r, traces, choice)
                                       : run_together(r, traces, count, choice == AS_A_STREAM);
    r->job->went_by_clock |= features && run->status->walks_were_spaced;
    r->job->went_by_clock |= run->status->verdict == RUN_ABANDONED && now() >= run->deadline;
    take_results(r, run, features);
    for (size_t i = 0; i < report.traces; i++)
        report.expected_seconds += choice == AS_A_STREAM
                                       ? SECONDS_FOR_A_STREAMED_CALL * (double)traces[i].count
                                       : expected_seconds(&r->job->profile, &traces[i]);
    charge_choice(turns, report.expected_seconds);
    return report;
}

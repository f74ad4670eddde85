#include "fuzz/engine/worker.h"

#include "base/clock.h"
#include "base/raw.h"
#include "fuzz/engine/features.h"
#include "fuzz/engine/own_traces.h"
#include "fuzz/engine/timetable.h"
#include "fuzz/targets/probe.h"
#include "oracle/describe.h"
#include "trace/binary.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

#define SECONDS_TO_RESET 10e-6

/* The engines' entry points take no context. */
static job *the_job;
static session *the_session;    /* for our own allocators */
static target_child *the_child; /* for the others */
static bool alone;
static coverage_maps the_maps;
static timetable the_timetable;
static own_traces the_own;

static job *job_of_ones_own(void)
{
    job *j = job_new_for_children();
    const char *target = STANDALONE_TARGET ? STANDALONE_TARGET : getenv("ALLOCFUZZ_TARGET");
    j->settings = (run_settings)DEFAULT_SETTINGS;
    if (target)
        snprintf(j->settings.target, sizeof j->settings.target, "%s", target);
    probe_glibc(&j->settings);
    return j;
}

void worker_join(job *j, coverage_maps maps)
{
    the_job = j;
    the_maps = maps;
    timetable_init(&the_timetable, &j->profile, !j->settings.foreign.library[0]);
    the_timetable.ignores_clock = j->most_traces;
    if (j->own_work)
        own_traces_init(&the_own, j);
    run_settings settings = the_job->settings;
    settings.walks = settings.walks == WALK_EVERY ? WALK_EVERY : WALK_FUZZING;
    settings.max_heap = the_job->profile.max_heap || alone ? FUZZING_MAX_HEAP : 0;
    if (settings.foreign.library[0]) {
        the_child = target_child_open(the_job, &settings);
        return;
    }
    failure why;
    if (!(the_session = session_open(&settings, &the_job->status, &why)))
        die("%s", why.text);
    if (alone)
        tested_allocator_profile(&the_session->tested, &settings, &the_job->profile);
    features_listen(the_session, maps.features);
}

job *worker_open(coverage_maps maps)
{
    job *inherited = job_inherit();
    alone = !inherited;
    worker_join(alone ? job_of_ones_own() : inherited, maps);
    return the_job;
}

void worker_begin(void)
{
    /* AFL++ keeps this process stopped between inputs, where it cannot notice being left behind. */
    if (!alone)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    job_collect(the_job);
    the_job->worker = getpid();
}

static void count_trace(job *j, const trace *calls)
{
    static bytes encoded;
    j->abandoned += j->status.verdict == RUN_ABANDONED;
    j->broken_off += j->status.verdict == RUN_BAD_INPUT;
    j->traces += j->status.verdict == RUN_CLEAN || j->status.verdict == RUN_FOUND;
    for (size_t i = 0; !alone && i < DEVIATIONS; i++) {
        if (!j->status.deviations.of[i].example[0] || j->sighted[i].size)
            continue;
        trace_encode(calls, &encoded);
        j->sighted[i].size = min_size(encoded.count, MAX_FUZZED_BYTES);
        j->sighted[i].choice = j->choice;
        raw_copy(j->sighted[i].data, encoded.items, j->sighted[i].size);
    }
}

static void run_here(job *j, const uint8_t *data, size_t size, const trace *calls, bool is_guided)
{
    j->current.size = size;
    raw_copy(j->current.data, data, size);
    j->status.verdict = RUN_CLEAN;
    adopt_tolerances(&the_session->settings, &j->settings);
    j->running = true;
    if (session_replay(the_session, calls)) {
        if (!the_session->is_over && is_guided)
            features_end_trace(the_session);
        session_destroy_heap(the_session);
    }
    count_trace(j, calls);
    if (j->status.verdict == RUN_FOUND && !job_knows(j, &j->status.finding)) {
        describe_finding_in(stderr, "", &j->status.finding, calls);
        /* Every finding aborts from this one stack. ClusterFuzz tells them apart by such a line. */
        if (alone)
            fprintf(stderr, "ASSERTION FAILED: %s\n", j->status.finding.kind);
        abort();
    }
    j->running = false;
}

static uint64_t traces_left(const job *j)
{
    uint64_t begun = j->traces + j->abandoned + j->broken_off;
    bool is_late = j->deadline > 0 && j->status.tally.served && now() > j->deadline;
    return is_late ? 0 : j->most_traces ? j->most_traces - begun : UINT64_MAX;
}

/* The campaign ends the process, but may be busy with a suspect until well past the deadline. */
static void wait_for_campaign(job *j)
{
    while ((j->is_done = !traces_left(j)) || (j->most_traces && job_waiting(j)))
        pause_for(0.001);
}

typedef struct {
    size_t traces;
    double expected_seconds;
    bool is_unexamined; /* the last one failed, and the campaign cannot take that now */
} progress;

static progress run_in_child(job *j, trace_sort sort, const trace *traces, size_t count,
                             child_choice choice, uint8_t *features)
{
    double start = now();
    child_report report = target_child_run(the_child, traces, count, choice, features);
    double taken = now() - start;
    timetable_charge(&the_timetable, sort, report.expected_seconds, taken);
    const trace *last = &traces[report.traces - 1];
    const finding *f = &j->status.finding;
    j->traces += report.traces - 1;
    count_trace(j, last);
    bool is_unexamined = j->status.verdict == RUN_FOUND && !job_knows(j, f) &&
                         !trigger_met(last, f, j->triggers, j->trigger_count) &&
                         !job_raise(j, f, report.history, report.last, taken);
    j->unexamined += is_unexamined && sort != SWEPT_TRACE;
    return (progress){report.traces, report.expected_seconds, is_unexamined};
}

static double charge_here(const job *j, trace_sort sort, const trace *calls)
{
    double seconds = SECONDS_TO_RESET + expected_seconds(&j->profile, calls);
    timetable_charge(&the_timetable, sort, seconds, 0);
    return seconds;
}

static progress run_own_here(job *j, trace_sort sort, const trace *calls)
{
    static bytes encoded;
    trace_encode(calls, &encoded);
    run_here(j, encoded.items, encoded.count, calls, false);
    return (progress){1, charge_here(j, sort, calls), false};
}

static void run_batch(job *j, trace_sort sort)
{
    static batch b;
    uint64_t most = the_child ? traces_left(j) : 1;
    own_traces_make(&the_own, sort, most < LARGEST_BATCH ? (size_t)most : LARGEST_BATCH, &b);
    if (!b.count)
        return;
    progress made = the_child ? run_in_child(j, sort, b.items, b.count, b.child, NULL)
                              : run_own_here(j, sort, b.items);
    if (sort == SWEPT_TRACE)
        own_traces_note(&the_own, &b, made.traces - made.is_unexamined, made.is_unexamined,
                        made.expected_seconds);
}

/* For as long as their sorts are further behind than the engine's. */
static void run_own_traces(job *j)
{
    size_t raised = j->raised, batches = 0;
    for (; traces_left(j) && j->raised == raised && (!batches || j->own_work == ALL_OWN_TRACES);
         batches++) {
        for (trace_sort sort = FIRST_OWN_SORT; sort < TRACE_SORTS; sort++)
            timetable_offer(&the_timetable, sort, own_traces_are_left(&the_own, sort));
        trace_sort next = timetable_next(&the_timetable, TRACE_SORTS);
        if (next < FIRST_OWN_SORT)
            break;
        run_batch(j, next);
    }
    if (batches && !the_child)
        the_maps.forget();
}

/* Whatever differs from run to run must not decide what the engine keeps. */
static bool is_repeatable(const job *j, const trace *t)
{
    return j->profile.only_races ||
           !(the_child ? trace_mode_index(t->items, t->count) < t->count : trace_is_concurrent(t));
}

void worker_run(const uint8_t *data, size_t size)
{
    static trace calls;
    job *j = the_job;
    wait_for_campaign(j);
    if (j->own_work && j->traces)
        run_own_traces(j);
    wait_for_campaign(j);
    size = min_size(size, MAX_FUZZED_BYTES);
    trace_decode(data, size, j->settings.misuse, &calls);
    if (!alone) {
        job_fit_trace(j, &calls);
        job_steer_round_bugs(j, &calls);
        job_steer_round_suspects(j, &calls);
    }
    uint64_t were_new = new_calls(&j->status.tally);
    if (the_child) {
        run_in_child(j, j->profile.wanted, &calls, 1, IN_ANY_CHILD,
                     is_repeatable(j, &calls) ? the_maps.features : NULL);
        j->profile.wanted = timetable_next(&the_timetable, FIRST_OWN_SORT);
    } else {
        run_here(j, data, size, &calls, true);
        charge_here(j, ANY_SORT, &calls);
        if (!is_repeatable(j, &calls))
            the_maps.forget();
    }
    /* Those before the first change are a rerun of the trace that was mutated. */
    uint64_t made = new_calls(&j->status.tally) - were_new;
    j->status.tally.repeated += made < j->unchanged_calls ? made : j->unchanged_calls;
    j->unchanged_calls = 0;
    j->went_by_clock |= the_timetable.went_by_clock;
}

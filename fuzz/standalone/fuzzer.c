/* Traces run in a child, as in a campaign, and a failure counts only once a fresh process has shown
 * it again. libFuzzer saves the input in hand when this process aborts. If that input does not fail
 * by itself, because the bug needs earlier traces, the mutator first makes the whole shrunk trace
 * the next input. */
#include "fuzz/standalone/fuzzer.h"

#include "base/clock.h"
#include "base/process.h"
#include "fuzz/children/learn_profile.h"
#include "fuzz/engine/worker.h"
#include "fuzz/standalone/children.h"
#include "fuzz/standalone/payload.h"
#include "fuzz/standalone/report.h"
#include "oracle/describe.h"
#include "trace/binary.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#define NO_STACK_TRACES ":print_stacktrace=0"
#define SECONDS_TO_SHRINK 4.0
#define SECONDS_FOR_A_REPLAY 8.0
enum {
    TRIAL_TRACES = 500
};

void __sanitizer_cov_8bit_counters_init(uint8_t *start, uint8_t *end);
void __sanitizer_cov_pcs_init(const uintptr_t *start, const uintptr_t *end);

/* libFuzzer's entry points take no context. */
static job *the_job;
static runner the_runner;
static accepted_list accepted;
static bug_list the_bug_list;
static mutator the_mutator;
static bool only_replays;
static const bug *found; /* and not yet reported, for want of an input that shows it */
static bytes found_input;

/* The allocator's edges come back from the child as features. libFuzzer and the services take them
 * for coverage if they come as counters, each with an address and a flag for a function's start. */
static uint8_t *register_features(void)
{
    static uint8_t counters[FEATURES];
    static uintptr_t places[2 * FEATURES];
    for (size_t i = 0; i < FEATURES; i++) {
        places[2 * i] = (uintptr_t)fuzzer_run;
        places[2 * i + 1] = i == 0;
    }
    __sanitizer_cov_8bit_counters_init(counters, counters + COUNT_OF(counters));
    __sanitizer_cov_pcs_init(places, places + COUNT_OF(places));
    return counters;
}

/* In a coverage build, %c makes the allocator count straight into its file. */
static void ask_for_continuous_profile(void)
{
    const char *pattern = getenv("LLVM_PROFILE_FILE");
    char *continuous = new_text("%%c%s", pattern ? pattern : "default-%m.profraw");
    if (!pattern || !strstr(pattern, "%c"))
        setenv("LLVM_PROFILE_FILE", continuous, 1);
    free(continuous);
}

/* A service asks UBSan for stack traces. Every child that goes on past undefined behaviour would
 * then start a symbolizer, and its wait could pass for a hang. UBSan reads its options only once.
 */
static void restart_without_stack_traces(char **argv)
{
    const char *options = getenv("UBSAN_OPTIONS");
    bool goes_past = PAYLOAD_SETTINGS.tolerated_site_count || PAYLOAD_SETTINGS.misuse;
    if (!goes_past || !options || strstr(options, NO_STACK_TRACES))
        return;
    setenv("UBSAN_OPTIONS", new_text("%s" NO_STACK_TRACES, options), 1);
    execv(own_program(), argv);
    die("cannot run %s: %s", own_program(), strerror(errno));
}

static void unpack(run_settings *settings)
{
    *settings = PAYLOAD_SETTINGS;
    for (const char *entry = PAYLOAD_ACCEPTED; *entry; entry += strlen(entry) + 1)
        VECTOR_PUSH(&accepted, new_text("%s", entry));
    OR_DIE(foreign_keep, &settings->foreign, PAYLOAD_LIBRARY, PAYLOAD_LIBRARY_SIZE);
}

static void finish(void)
{
    /* With -fork, -jobs or -merge, other processes run the inputs. */
    if (the_job->traces || the_job->abandoned || the_job->broken_off)
        report_run(&the_bug_list, the_job);
    if (!found)
        return;
    report_bug(&the_bug_list, found);
    notice("the run ended before a crash file could be written");
    _exit(EXIT_FINDING);
}

void fuzzer_open(char **argv, bool replays)
{
    restart_without_stack_traces(argv);
    uint8_t *features = register_features();
    only_replays = replays;
    the_job = job_new_for_children();
    keep_engine_out_of_children();
    ask_for_continuous_profile();
    unpack(&the_job->settings);
    OR_DIE(runner_open, &the_runner, &the_job->settings);
    if (runner_replay(&the_runner, &(trace){0}) == RUN_BAD_INPUT)
        die("%s", the_runner.status->error.text);
    learn_profile(&the_runner, &the_job->profile);
    the_bug_list = (bug_list){.runner = &the_runner,
                              .accepted = &accepted,
                              .goes_on = accepted.count,
                              .settings = the_job->settings};
    the_job->jobs = 1;
    the_job->own_work = replays ? NO_OWN_TRACES : QUICK_CASES;
    worker_join(the_job, (coverage_maps){features, NULL});
    mutator_init(&the_mutator, &the_job->profile);
    report_target(&the_runner);
    atexit(finish);
}

/* A failure is left for a real run to report. */
void fuzzer_try_out(void)
{
    const job *j = the_job;
    for (unsigned seed = 0; seed < TRIAL_TRACES; seed++) {
        mutator_generate(&the_mutator, seed);
        trace_encode(&the_mutator.calls, &the_mutator.encoded);
        worker_run(the_mutator.encoded.items, the_mutator.encoded.count);
        if (j->status.tally.served || job_waiting(j))
            _exit(EXIT_CLEAN);
    }
    notice("it granted no request, so no block was judged; is its heap set up?");
    _exit(EXIT_BAD_INPUT);
}

/* Returns a new bug that is not accepted, or NULL. */
static const bug *examine_suspect(job *j)
{
    bug_list *l = &the_bug_list;
    failure unused;
    const job_suspect *first = job_next_suspect(j);
    suspect s = {.last_length = first->last_length,
                 .claimed = first->claimed,
                 .seconds_left = SECONDS_TO_SHRINK};
    trace_decode(first->input.data, first->input.size, j->settings.misuse, &s.calls);
    j->examined += bug_list_examine(l, &s);
    suspect_fate fate = bug_list_settle(l, 0, &unused);
    trace_free(&s.calls);
    if (fate == SUSPECT_NEW) {
        const bug *b = &l->bugs.items[l->bugs.count - 1];
        if (!b->is_accepted)
            return b;
        describe_finding_in(stderr, "accepted: ", &b->finding, &b->calls);
    } else if (fate != SUSPECT_DISMISSED) {
        const bug *b = &l->harness_faults.items[l->harness_faults.count - 1];
        describe_finding_in(stderr, "a fault of the harness, and no finding: ", &b->finding,
                            &b->calls);
    }
    bug_list_brief(l, j);
    return NULL;
}

/* As `allocfuzz replay` would run it. Another kind of failure could be an accepted one. */
static bool shows_bug(const uint8_t *data, size_t size, const bug *b)
{
    trace calls = {0};
    const finding *seen = &the_runner.status->finding;
    trace_decode(data, size, the_job->settings.misuse, &calls);
    adopt_tolerances(&the_runner.settings, &the_bug_list.settings);
    the_runner.deadline = now() + SECONDS_FOR_A_REPLAY + the_runner.settings.call_limit;
    bool fails = runner_replay(&the_runner, &calls) == RUN_FOUND && !seen->is_harness_fault;
    trace_free(&calls);
    return fails && (!accepted.count || (same_kind(seen, &b->first_sign) &&
                                         strcmp(seen->location, b->first_sign.location) == 0));
}

static _Noreturn void crash(void)
{
    report_bug(&the_bug_list, found);
    abort();
}

void fuzzer_run(const uint8_t *data, size_t size)
{
    /* The watchdog decides what a hang is, and shrinking may outlast libFuzzer's -timeout. */
    signal(SIGALRM, SIG_IGN);
    if (found) {
        if (size == found_input.count && memcmp(data, found_input.items, size) == 0)
            crash();
        return;
    }
    worker_run(data, size);
    while (job_waiting(the_job) && !found)
        found = examine_suspect(the_job);
    if (!found)
        return;
    trace_encode(&found->calls, &found_input);
    if (only_replays || shows_bug(data, size, found))
        crash();
}

size_t fuzzer_mutate(const uint8_t *data, size_t size, const uint8_t *other, size_t other_size,
                     uint8_t *out, size_t max_size, unsigned seed)
{
    const bytes *next = found ? &found_input : &the_mutator.encoded;
    if (!found) {
        mutator_mutate(&the_mutator, seed, data, size, other, other_size, max_size);
    } else if (found_input.count > max_size) {
        notice("the trace takes %zu bytes, so -max_len cuts the crash file short",
               found_input.count);
        found_input.count = max_size;
    }
    memcpy(out, next->items, next->count);
    return next->count;
}

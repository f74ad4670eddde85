#include "fuzz/engine/worker.h"

#include "base/raw.h"
#include "fuzz/engine/features.h"
#include "fuzz/engine/target_child.h"
#include "fuzz/targets/probe.h"
#include "oracle/describe.h"
#include "trace/binary.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

/* The engines' entry points take no context. */
static job *the_job;
static session *the_session;    /* for our own allocators */
static target_child *the_child; /* for the others */
static bool alone;
static trace put_off; /* it failed in another way than the suspect that was being examined */

static job *job_of_ones_own(void)
{
    job *j = new_shared(sizeof *j);
    const char *target = STANDALONE_TARGET ? STANDALONE_TARGET : getenv("ALLOCFUZZ_TARGET");
    j->settings = (run_settings)DEFAULT_SETTINGS;
    if (target)
        snprintf(j->settings.target, sizeof j->settings.target, "%s", target);
    probe_glibc(&j->settings);
    return j;
}

void worker_join(job *j, uint8_t *features)
{
    the_job = j;
    run_settings settings = the_job->settings;
    settings.walks = settings.walks == WALK_EVERY ? WALK_EVERY : WALK_FUZZING;
    settings.max_heap = the_job->profile.max_heap || alone ? FUZZING_MAX_HEAP : 0;
    if (settings.foreign.library[0]) {
        the_child = target_child_open(the_job, &settings, features);
        return;
    }
    failure why;
    if (!(the_session = session_open(&settings, &the_job->status, &why)))
        die("%s", why.text);
    if (alone)
        tested_allocator_profile(&the_session->tested, &settings, &the_job->profile);
    features_listen(the_session, features);
}

job *worker_open(uint8_t *features)
{
    job *inherited = job_inherit();
    alone = !inherited;
    worker_join(alone ? job_of_ones_own() : inherited, features);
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

static void run_here(job *j, const uint8_t *data, size_t size, const trace *calls)
{
    j->current.size = size;
    raw_copy(j->current.data, data, size);
    j->status.verdict = RUN_CLEAN;
    adopt_tolerances(&the_session->settings, &j->settings);
    j->running = true;
    if (session_replay(the_session, calls) && !the_session->is_over)
        features_end_trace(the_session);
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

/* While the campaign is busy with one suspect, one failure of another kind is put off. The rest are
 * let go, and most will come again. */
static void run_in_child(job *j, const trace *calls)
{
    static bytes encoded;
    const trace *history;
    size_t last;
    target_child_run(the_child, calls, &history, &last);
    count_trace(j, calls);
    if (j->status.verdict != RUN_FOUND || job_knows(j, &j->status.finding))
        return;
    if (j->has_suspect) {
        j->unexamined++;
        if (!put_off.count && !same_kind(&j->status.finding, &j->suspicion))
            trace_copy(&put_off, calls);
        return;
    }
    trace_encode(history, &encoded);
    j->suspect.size = min_size(encoded.count, MAX_JOB_INPUT);
    raw_copy(j->suspect.data, encoded.items, j->suspect.size);
    j->suspect_last = last;
    j->suspect_choice = j->choice;
    j->suspicion = j->status.finding;
    j->has_suspect = true;
}

/* An allocator that sets itself up at its first request may not be ready for another call, and a
 * process has only one first call. So each function gets to be that once. */
static void try_first_calls(job *j)
{
    static op next = {OP_MALLOC, MAIN_THREAD, NO_SLOT, NO_SLOT, .size = 0};
    while (next.kind < OP_KINDS && !j->has_suspect) {
        op call = next;
        next.offset =
            op_has(&call, 'j') && next.offset + 1 < j->profile.own_count ? next.offset + 1 : 0;
        next.kind = (uint16_t)(next.kind + !next.offset);
        if (!is_wide(call.kind) || !profile_offers(&j->profile, call.kind) || op_has(&call, 'h') ||
            row_of(&call)->api == NO_API || call.kind == OP_RUST_REALLOC)
            continue;
        trace first = {0};
        call.size = op_has(&call, 's');
        call.arg = op_has_count(&call);
        call.alignment = 64;
        call.heap = op_is(&call, MAKES_HEAP);
        VECTOR_PUSH(&first, call);
        trace_repair(&first);
        target_child_start_afresh(the_child);
        run_in_child(j, &first);
        trace_free(&first);
    }
}

static void take_up_again(job *j)
{
    trace calls = put_off;
    put_off = (trace){0};
    j->unexamined -= j->unexamined > 0;
    job_prepare_trace(j, &calls);
    run_in_child(j, &calls);
    trace_free(&calls);
}

void worker_run(const uint8_t *data, size_t size)
{
    static trace calls;
    job *j = the_job;
    size = min_size(size, MAX_FUZZED_BYTES);
    trace_decode(data, size, j->settings.misuse, &calls);
    if (put_off.count && !alone && !j->has_suspect)
        take_up_again(j);
    if (the_child && !alone && size)
        try_first_calls(j);
    if (!alone)
        job_prepare_trace(j, &calls);
    if (the_child)
        run_in_child(j, &calls);
    else
        run_here(j, data, size, &calls);
}

#include "fuzz/engine/worker.h"

#include "base/raw.h"
#include "fuzz/engine/features.h"
#include "fuzz/findings/describe.h"
#include "fuzz/replay/probe.h"
#include "trace/binary.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

/* The engines' entry points take no context. */
static job *the_job;
static session *the_session;
static bool alone;

static job *job_of_ones_own(void)
{
    job *j = new_shared(sizeof *j);
    const char *target = getenv("ALLOCFUZZ_TARGET");
    j->settings = (run_settings)DEFAULT_SETTINGS;
    if (target)
        snprintf(j->settings.target, sizeof j->settings.target, "%s", target);
    probe_glibc(&j->settings);
    return j;
}

job *worker_open(uint8_t *features)
{
    the_job = job_inherit();
    if ((alone = !the_job))
        the_job = job_of_ones_own();
    run_settings settings = the_job->settings;
    settings.walks = WALK_FUZZING;
    settings.max_heap = FUZZING_MAX_HEAP;
    failure why;
    if (!(the_session = session_open(&settings, &the_job->status, &why)))
        die("%s", why.text);
    if (alone)
        subject_profile(&the_session->subject, &settings, &the_job->profile);
    features_listen(the_session, features);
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

void worker_run(const uint8_t *data, size_t size)
{
    static trace calls;
    job *j = the_job;
    j->current.size = min_size(size, MAX_JOB_INPUT);
    raw_copy(j->current.data, data, j->current.size);
    trace_decode(data, j->current.size, j->settings.misuse, &calls);

    j->status.verdict = RUN_CLEAN;
    j->running = true;
    bool clean = session_replay(the_session, &calls);
    if (clean && !the_session->is_misused)
        features_end_trace(the_session);
    j->traces++;
    j->repeated_ops += j->status.repeated_calls;
    j->ops += the_session->calls + j->status.repeated_calls;
    if (j->status.verdict == RUN_FOUND && !job_knows(j, &j->status.finding)) {
        describe_finding_in(stderr, "", &j->status.finding, &calls);
        abort();
    }
    j->running = false;
}

#include "fuzz/engine/job.h"

#include "trace/rust_calls.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static job *map_job(int descriptor)
{
    job *j = mmap(NULL, sizeof *j, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    if (j == MAP_FAILED)
        die("cannot share memory with the engine: %s", strerror(errno));
    return j;
}

job *job_new(int *descriptor)
{
    *descriptor = memfd_create("allocfuzz-job", 0);
    if (*descriptor < 0 || ftruncate(*descriptor, sizeof(job)) != 0)
        die("cannot share memory with the engine: %s", strerror(errno));
    return map_job(*descriptor);
}

job *job_inherit(void)
{
    const char *number = getenv(JOB_VARIABLE);
    return number ? map_job((int)strtol(number, NULL, 10)) : NULL;
}

void job_free(job *j)
{
    munmap(j, sizeof *j);
}

bool job_knows(const job *j, const finding *f)
{
    for (size_t i = 0; i < j->known_count; i++)
        if (same_kind(&j->known[i], f))
            return true;
    return false;
}

void job_learn(job *j, const finding *f)
{
    if (j->known_count == MAX_KNOWN || job_knows(j, f))
        return;
    j->known[j->known_count] = *f;
    j->known_count++;
}

void job_prepare_trace(const job *j, trace *t)
{
    size_t kept = 0;
    if (profile_offers(&j->profile, OP_RUST_ALLOC))
        recast_trace_for_rust(t);
    for (size_t i = 0; j->settings.foreign.library[0] && i < t->count; i++)
        if (profile_can_run(&j->profile, &t->items[i]))
            t->items[kept++] = t->items[i];
    if (j->settings.foreign.library[0] && kept < t->count) {
        t->count = kept;
        trace_repair(t);
    }
    steer(t, j->triggers, j->trigger_count);
}

bool job_collect(job *j)
{
    if (!atomic_exchange(&j->running, false))
        return false;
    if (!j->has_suspect) {
        j->suspicion = j->status.verdict == RUN_FOUND ? j->status.finding : (finding){0};
        j->suspect_last = 0;
        j->suspect.size = j->current.size;
        memcpy(j->suspect.data, j->current.data, j->current.size);
        j->has_suspect = true;
    }
    return true;
}

#include "fuzz/children/watchdog.h"

#include "base/bits.h"
#include "base/clock.h"

#include <stdio.h>

/* A longer gap between looks means that the watcher itself was stopped or busy. */
#define LONGEST_TICK 0.1
#define BULKY (16 * MIB)

static double processor_time(pid_t process)
{
    clockid_t clock;
    struct timespec time = {0};
    if (clock_getcpuclockid(process, &clock) == 0)
        clock_gettime(clock, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

typedef struct {
    char state;
    size_t resident;
} process_status;

static process_status read_process_status(pid_t process)
{
    char path[64], line[256];
    process_status v = {'?', 0};
    snprintf(path, sizeof path, "/proc/%d/status", process);
    FILE *file = fopen(path, "re");
    if (!file)
        return v;
    size_t kibibytes = 0;
    while (fgets(line, sizeof line, file))
        if (sscanf(line, "State: %c", &v.state) != 1 && sscanf(line, "VmRSS: %zu", &kibibytes) == 1)
            break;
    fclose(file);
    v.resident = kibibytes * KIB;
    return v;
}

bool watchdog_look(watchdog *w, const run_status *status, finding *f)
{
    double time = now(), tick = time - w->last_look, processor = processor_time(w->process);
    process_status v = read_process_status(w->process);
    v.resident -= min_size(v.resident, status->own_bytes);
    if (w->last_look == 0 || status->beats != w->beats)
        w->resident_at_beat = v.resident;
    /* Clearing or copying a huge block is progress, and the memory limit bounds it. So it does a
     * call that eats memory, which must not be a hang on one machine and a hog on the next. */
    bool fills = (status->bulk_bytes >= BULKY || v.resident > w->resident_at_beat + BULKY) &&
                 v.resident > w->peak_resident;
    bool moved = w->last_look == 0 || status->waits || status->beats != w->beats || fills;
    w->peak_resident =
        status->beats != w->beats ? v.resident : max_size(w->peak_resident, v.resident);
    /* Waking now and then to poll is still sleeping. */
    bool sleeps = v.state == 'S' && processor - w->processor_at_look < tick / 2;
    w->asleep = moved ? 0 : w->asleep + (sleeps ? (tick < LONGEST_TICK ? tick : LONGEST_TICK) : 0);
    w->processor_at_beat = moved ? processor : w->processor_at_beat;
    w->processor_at_look = processor;
    w->beats = status->beats;
    w->last_look = time;

    /* The trace's own blocks are there for the target, a reference, and their bookkeeping. */
    size_t held = status->live_bytes;
    uint64_t allowed = w->memory_limit + (w->is_strict ? 0 : 8 * (uint64_t)min_size(held, 2 * GIB));
    /* A call that must be refused has gone to work. Reaching the limit could take it seconds. */
    if (w->is_strict && status->is_impossible)
        allowed = min_size((size_t)allowed, w->resident_at_beat + 4 * BULKY);
    if (v.resident > allowed)
        return report(f, BY_PROCESS, "memory-hog",
                      "it holds %zu MiB for a trace that never held more than %zu bytes",
                      v.resident / MIB, held);
    /* A call may have to clear or copy a huge block, on pages never touched before. */
    double limit = w->call_limit *
                   (1 + (double)min_size(status->bulk_bytes, v.resident) / (double)(256 * MIB));
    if (processor - w->processor_at_beat > limit)
        return report(f, BY_PROCESS, "hang", "the call was still computing after %g seconds",
                      limit);
    if (w->asleep > w->call_limit)
        return report(f, BY_PROCESS, "hang", "the call was still waiting after %g seconds",
                      w->call_limit);
    return true;
}

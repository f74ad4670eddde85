#include "fuzz/campaign/engine_process.h"

#include "base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/personality.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MAX_FRUITLESS_STARTS = 3,
    LOG_TAIL = 600
};

#define GRACE_SECONDS 2.0
/* Once a hang is known, more of them are not worth the wait. */
#define KNOWN_HANG_LIMIT 0.1

void engine_process_open(engine_process *l, const engine *e, engine_place place, const profile *p)
{
    *l = (engine_process){.engine = e, .place = place};
    l->job = job_new(&l->job_descriptor);
    l->job->settings = *place.settings;
    l->job->profile = *p;
    l->job->index = place.index;
    l->job->jobs = place.jobs;
    l->job->most_traces = place.traces;
    l->job->own_work = ALL_OWN_TRACES;
}

static int open_log(const engine_process *l, int flags)
{
    char *path = new_text("%s/engine-%u.log", l->place.work, l->place.index);
    int log = open(path, flags | O_CLOEXEC, 0600);
    free(path);
    return log;
}

static bool start(engine_process *l, failure *why)
{
    engine_place place = l->place;
    place.seed = l->job->seed = scramble(place.seed + place.index) + l->starts++;
    engine_command_free(&l->command);
    if (!l->engine->prepare(&place, &l->command, why))
        return false;
    add_word(&l->command.environment, JOB_VARIABLE "=%d", l->job_descriptor);
    int log = open_log(l, O_WRONLY | O_CREAT | O_TRUNC);
    if (log < 0)
        return fail(why, "%s: cannot write: %s", place.work, strerror(errno));
    l->traces_at_start = l->job->traces;
    /* Where mappings lie steers many allocators, and a seed must give the same campaign. A 32-bit
     * process needs the room that chance leaves above its stack. */
    int persona = personality(ASK_ONLY);
    personality((unsigned)persona | BY_WIDTH(ADDR_NO_RANDOMIZE, 0));
    l->process = start_program(&l->command.arguments, &l->command.environment, log, SIGTERM);
    personality((unsigned)persona);
    close(log);
    return true;
}

static bool fail_with_log(const engine_process *l, failure *why)
{
    char tail[LOG_TAIL + 1] = {0};
    int log = open_log(l, O_RDONLY);
    if (log >= 0) {
        off_t size = lseek(log, 0, SEEK_END);
        if (pread(log, tail, LOG_TAIL, size > LOG_TAIL ? size - LOG_TAIL : 0) < 0)
            tail[0] = 0;
        close(log);
    }
    return fail(why, "the engine %s keeps stopping; its last words:\n%s", l->engine->name, tail);
}

static void watch_worker(engine_process *l)
{
    job *j = l->job;
    finding f = {.kind = "hang"};
    if (!j->running || l->watchdog.process != j->worker)
        l->watchdog = (watchdog){.process = j->worker, .memory_limit = j->settings.memory_limit};
    if (!j->running)
        return;
    blame(&f, j->status.actor_names[ACTOR_TARGET]);
    l->watchdog.call_limit = job_knows(j, &f) ? KNOWN_HANG_LIMIT : j->settings.call_limit;
    if (watchdog_look(&l->watchdog, &j->status, &f))
        return;
    j->status.finding = f;
    blame(&j->status.finding, j->status.actor_names[j->status.actor]);
    j->status.verdict = RUN_FOUND;
    /* The worker's id lies in memory that a broken allocator can overwrite. */
    pid_t worker = l->watchdog.process;
    kill(descends_from(worker, l->process) ? worker : l->process, SIGKILL);
}

bool engine_process_tend(engine_process *l, failure *why)
{
    if (!l->process)
        return job_waiting(l->job) || start(l, why);
    if (waitpid(l->process, NULL, WNOHANG) == 0) {
        watch_worker(l);
        return true;
    }
    l->process = 0;
    bool fruitful = job_collect(l->job) || l->job->traces != l->traces_at_start;
    l->fruitless_starts = fruitful ? 0 : l->fruitless_starts + 1;
    return l->fruitless_starts < MAX_FRUITLESS_STARTS || fail_with_log(l, why);
}

void engine_process_ask_to_stop(engine_process *l)
{
    if (l->process)
        kill(l->process, SIGTERM);
}

void engine_process_stop(engine_process *l)
{
    if (!l->process)
        return;
    for (double deadline = now() + GRACE_SECONDS; waitpid(l->process, NULL, WNOHANG) == 0;) {
        if (now() > deadline)
            kill(-l->process, SIGKILL);
        pause_for(0.001);
    }
    l->process = 0;
}

void engine_process_close(engine_process *l)
{
    engine_command_free(&l->command);
    job_free(l->job);
    close(l->job_descriptor);
}

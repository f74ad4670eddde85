#include "fuzz/replay/runner.h"

#include "base/clock.h"
#include "base/process.h"
#include "fuzz/replay/autopsy.h"
#include "fuzz/replay/watchdog.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    LOG_LIMIT = 256 * 1024,
    TICK_MILLISECONDS = 10
};

bool runner_open(runner *r, const run_settings *settings, failure *why)
{
    *r = (runner){.settings = *settings, .status = new_shared(sizeof(run_status))};
    VECTOR_RESERVE(&r->log, LOG_LIMIT + 1);
    r->session = session_open(settings, r->status, why);
    return r->session;
}

void runner_close(runner *r)
{
    if (r->session)
        session_close(r->session);
    munmap(r->status, sizeof *r->status);
    free(r->log.items);
}

static _Noreturn void be_child(runner *r, int log, feeder *feed, void *context)
{
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(SIGTTOU, SIG_IGN);
    FILE *out = fdopen(dup(STDOUT_FILENO), "w");
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
    close(log);
    feed(r->session, out, context);
    r->status->waits = true;
    if (out && fclose(out) != 0 && r->status->verdict == RUN_CLEAN) {
        r->status->verdict = RUN_BAD_INPUT;
        fail(&r->status->error, "cannot write the results: %s", strerror(errno));
    }
    r->status->ended = true;
    _exit(0);
}

/* Keeps the end of a long log, where the cause of death is. Returns false at its end. */
static bool read_log(runner *r, int log)
{
    if (r->log.count == LOG_LIMIT) {
        r->log.count = LOG_LIMIT / 2;
        memcpy(r->log.items, r->log.items + r->log.count, r->log.count);
    }
    ssize_t got = read(log, r->log.items + r->log.count, LOG_LIMIT - r->log.count);
    for (ssize_t i = 0; i < got; i++, r->log.count++)
        r->log.items[r->log.count] += !r->log.items[r->log.count] * ' ';
    r->log.items[r->log.count] = 0;
    return got > 0;
}

/* Returns false, with the finding, when the watchdog had to end the child. */
static bool watch(runner *r, pid_t child, int log, int *wait_status)
{
    watchdog dog = {child, r->settings.call_limit, r->settings.memory_limit, .beats = 0};
    struct pollfd output = {.fd = log, .events = POLLIN};
    double next_look = now() + TICK_MILLISECONDS / 1000.0;
    bool healthy = true;
    while (waitpid(child, wait_status, WNOHANG) == 0) {
        if (output.fd < 0)
            pause_for(20e-6);
        else if (poll(&output, 1, TICK_MILLISECONDS) > 0 && !read_log(r, log))
            output.fd = -1;
        /* A sanitizer may take long to put names to its report. */
        bool reporting = log_names_cause((char *)r->log.items);
        if (now() >= next_look) {
            next_look = now() + TICK_MILLISECONDS / 1000.0;
            dog.call_limit = reporting ? 60 : dog.call_limit;
            healthy = healthy && watchdog_look(&dog, r->status, &r->status->finding);
            if (r->on_tick)
                r->on_tick(r->status, r->tick_context);
        }
        if (!healthy || (reporting && r->hurried))
            kill(child, SIGKILL);
    }
    kill(-child, SIGKILL);
    while (poll(&output, 1, 0) > 0 && read_log(r, log))
        continue;
    return healthy;
}

verdict runner_run(runner *r, feeder *feed, void *context)
{
    run_status *status = r->status;
    int ends[2], wait_status = 0;
    if (pipe(ends) != 0)
        die("cannot make a pipe: %s", strerror(errno));
    status->ended = status->waits = false;
    status->verdict = RUN_CLEAN;
    status->call = status->live_bytes = status->bulk_bytes = 0;
    status->actor = ACTOR_TARGET;
    r->log.items[r->log.count = 0] = 0;

    pid_t child = start_child(SIGKILL);
    if (child == 0) {
        close(ends[0]);
        be_child(r, ends[1], feed, context);
    }
    close(ends[1]);
    bool healthy = watch(r, child, ends[0], &wait_status);
    close(ends[0]);
    if (status->ended && healthy)
        return status->verdict;
    /* Whoever reads our results has gone, as `head` does. */
    if (status->waits && WIFSIGNALED(wait_status) && WTERMSIG(wait_status) == SIGPIPE)
        raise(SIGPIPE);
    if (healthy || log_names_cause((char *)r->log.items))
        perform_autopsy(&status->finding, wait_status, (char *)r->log.items);
    status->finding.call = status->call;
    blame(&status->finding, status->actor_names[status->actor]);
    return status->verdict = RUN_FOUND;
}

static void feed_trace(session *s, FILE *out, void *context)
{
    (void)out;
    session_replay(s, context);
}

verdict runner_replay(runner *r, const trace *t)
{
    return runner_run(r, feed_trace, (void *)t);
}

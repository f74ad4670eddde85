#include "fuzz/children/runner.h"

#include "alloc/system/pages.h"
#include "base/clock.h"
#include "base/process.h"
#include "fuzz/children/crash_log.h"
#include "fuzz/children/watchdog.h"
#include "fuzz/replay/tolerance.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    LOG_LIMIT = 256 * 1024,
    TICK_MILLISECONDS = 10,
    NEARBY_SCHEDULES = 200,
    RESTORATIONS_IN_A_CHILD = 128,
    MOST_FALSE_RESTORATIONS = 2
};

#if POINTER_BITS == 64
#define INSTRUCTION_REGISTER REG_RIP
#else
#define INSTRUCTION_REGISTER REG_EIP
#endif

#define TICK_SECONDS ((double)TICK_MILLISECONDS / 1000)
#define SECONDS_AFTER_INTERRUPT 5.0

bool runner_open(runner *r, const run_settings *settings, failure *why)
{
    *r = (runner){.settings = *settings, .status = new_shared(sizeof(run_status))};
    VECTOR_RESERVE(&r->log, LOG_LIMIT + 1);
    r->session = session_open(settings, r->status, why);
    return r->session;
}

void runner_leave_parent(runner *r)
{
    run_status *own = new_shared(sizeof *own);
    *own = *r->status;
    if (mremap(own, sizeof *own, sizeof *own, MREMAP_MAYMOVE | MREMAP_FIXED, r->status) ==
        MAP_FAILED)
        die("out of memory");
    r->child = 0;
}

static run_status *own_status; /* in the child, for the handler */
static struct sigaction earlier_actions[SIGSYS];

/* A fault in the contract's own reading or writing of a block is the fault of whoever gave out
 * the block. Any other happens again on return, and goes to the earlier handler. */
__attribute__((no_stack_protector)) static void explain_fault(int number, siginfo_t *fault,
                                                              void *context)
{
#if POINTER_BITS == 64
    foreign_leave_executor();
#endif
    greg_t instruction = ((ucontext_t *)context)->uc_mcontext.gregs[INSTRUCTION_REGISTER];
    own_status->fault_site = (unsigned)((size_t)instruction % PAGE + 1);
    if ((number != SIGSEGV && number != SIGBUS) ||
        !contract_explain_fault(fault->si_addr, &own_status->finding)) {
        sigaction(number, &earlier_actions[number], NULL);
        if (fault->si_code <= 0)
            raise(number);
        return;
    }
    own_status->finding.call = own_status->call;
    blame(&own_status->finding, own_status->actor_names[own_status->actor]);
    own_status->verdict = RUN_FOUND;
    _exit(EXIT_FINDING);
}

static void catch_faults(run_status *status)
{
    static const int faults[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE};
    struct sigaction action = {.sa_sigaction = explain_fault, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    own_status = status;
    for (size_t i = 0; i < COUNT_OF(faults); i++)
        sigaction(faults[i], &action, &earlier_actions[faults[i]]);
}

static _Noreturn void be_child(runner *r, int log, feeder *feed, void *context)
{
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(SIGTTOU, SIG_IGN);
    FILE *out = fdopen(dup(STDOUT_FILENO), "w");
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
    close(log);
    r->session->settings.hasty = r->hurried;
    r->session->blur = r->blur;
    r->session->settings.shrinks_growth = r->settings.shrinks_growth;
    r->session->contract.terms.denied |= r->also_denied;
    r->status->own_bytes = r->session->own_bytes = pages_of_process().resident;
    adopt_tolerances(&r->session->settings, &r->settings);
    leave_last_words_in(&r->status->error);
    /* An engine's handlers would take the allocator's death for the engine's own. */
    for (int number = 1; r->after_trace && number < SIGSYS; number++)
        if (number != SIGTTOU)
            signal(number, SIG_DFL);
    catch_faults(r->status);
    if (r->layout && r->session->tested.foreign)
        pages_shift_layout(r->layout);
    if (r->session->tested.foreign)
        variables_apply(&r->settings.foreign.variables, &r->settings.varied);
    if (r->keeps_snapshot)
        foreign_keep_snapshot(r->session->tested.foreign);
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
        if (!r->log.items[r->log.count])
            r->log.items[r->log.count] = ' ';
    r->log.items[r->log.count] = 0;
    return got > 0;
}

typedef enum {
    CHILD_ENDED,
    CHILD_KILLED,
    CHILD_READY,
    CHILD_ABANDONED
} child_state;

static bool is_overdue(runner *r)
{
    if (interrupted() && r->deadline > now() + SECONDS_AFTER_INTERRUPT)
        r->deadline = now() + SECONDS_AFTER_INTERRUPT;
    return r->deadline > 0 && now() > r->deadline;
}

/* When the watchdog has to end the child, the finding says why. */
static child_state watch(runner *r, int *wait_status)
{
    watchdog dog = {r->child, r->settings.call_limit, r->settings.memory_limit,
                    r->hurried && r->session->tested.foreign, .beats = 0};
    struct pollfd ends[] = {{.fd = r->log_end, .events = POLLIN},
                            {.fd = r->line, .events = POLLIN}};
    double next_look = now() + TICK_SECONDS;
    bool healthy = true, reporting = false;
    size_t searched = r->log.count;
    while (waitpid(r->child, wait_status, WNOHANG) == 0) {
        char ready;
        if (ends[0].fd < 0)
            pause_for(20e-6);
        else if (poll(ends, COUNT_OF(ends), TICK_MILLISECONDS) > 0 && ends[0].revents &&
                 !read_log(r, r->log_end))
            ends[0].fd = -1;
        if (ends[1].revents && healthy && read(r->line, &ready, 1) == 1)
            return CHILD_READY;
        ends[1] = (struct pollfd){ends[1].revents ? -1 : ends[1].fd, POLLIN, 0};
        /* A sanitizer may take long to put names to its report. */
        reporting =
            reporting || (searched != r->log.count && log_names_cause((char *)r->log.items));
        searched = r->log.count;
        if (now() >= next_look) {
            next_look = now() + TICK_SECONDS;
            dog.call_limit = reporting ? 60 : dog.call_limit;
            healthy = healthy && watchdog_look(&dog, r->status, &r->status->finding);
            if (r->on_tick)
                r->on_tick(r->status, r->hook_context);
        }
        if (healthy && !reporting && is_overdue(r))
            return CHILD_ABANDONED;
        if (!healthy || (reporting && (r->hurried || is_overdue(r))))
            kill(r->child, SIGKILL);
    }
    kill(-r->child, SIGKILL);
    while (poll(ends, 1, 0) > 0 && read_log(r, r->log_end))
        continue;
    return healthy ? CHILD_ENDED : CHILD_KILLED;
}

static void clear_status(runner *r)
{
    run_status *status = r->status;
    status->ended = status->waits = status->is_impossible = false;
    status->verdict = RUN_CLEAN;
    status->call = status->live_bytes = status->bulk_bytes = 0;
    status->actor = ACTOR_TARGET;
    status->fault_site = 0;
    status->error.text[0] = 0;
    r->log.items[r->log.count = 0] = 0;
}

static void spawn(runner *r, feeder *feed, void *context)
{
    int log[2], line[2];
    if (pipe(log) != 0 || socketpair(AF_UNIX, SOCK_STREAM, 0, line) != 0)
        die("cannot make a pipe: %s", strerror(errno));
    r->child = start_child(SIGKILL);
    size_t own = r->child == 0;
    close(log[!own]);
    close(line[!own]);
    r->log_end = log[own];
    r->line = line[own];
    if (r->child == 0)
        be_child(r, r->log_end, feed, context);
}

static void hang_up(runner *r)
{
    close(r->log_end);
    close(r->line);
    r->child = 0;
    r->restorations = 0;
}

void runner_dismiss(runner *r)
{
    if (!r->child)
        return;
    kill(-r->child, SIGKILL);
    kill(r->child, SIGKILL);
    waitpid(r->child, NULL, 0);
    hang_up(r);
}

void runner_set_variables(runner *r, const variable_list *variables)
{
    runner_dismiss(r);
    r->settings.foreign.variables = *variables;
}

static void explain_death(runner *r, child_state state, int wait_status)
{
    run_status *status = r->status;
    if (state == CHILD_ENDED || log_names_cause((char *)r->log.items))
        read_crash_log(&status->finding, wait_status, (char *)r->log.items,
                       !r->session->tested.foreign);
    if (r->session->tested.foreign && strcmp(status->finding.kind, "crash") == 0)
        status->finding.site = status->fault_site;
    status->finding.call = status->call;
    blame(&status->finding, status->actor_names[status->actor]);
    status->verdict = RUN_FOUND;
}

static verdict await_verdict(runner *r)
{
    run_status *status = r->status;
    int wait_status = 0;
    child_state state = watch(r, &wait_status);
    if (state == CHILD_READY)
        return RUN_CLEAN;
    if (state == CHILD_ABANDONED) {
        runner_dismiss(r);
        return status->verdict = RUN_ABANDONED;
    }
    hang_up(r);
    if (status->verdict == RUN_BAD_INPUT && !status->call &&
        strncmp((char *)r->log.items, "allocfuzz: ", 11) == 0)
        fail(&status->error, "%.*s", (int)r->log.count - 12, (char *)r->log.items + 11);
    if (!status->ended && status->error.text[0] && status->verdict != RUN_FOUND)
        return status->verdict = RUN_BAD_INPUT; /* the harness's own last words */
    /* Whoever reads our results has gone, as `head` does. */
    if (status->waits && WIFSIGNALED(wait_status) && WTERMSIG(wait_status) == SIGPIPE)
        raise(SIGPIPE);
    if (!(status->ended && state == CHILD_ENDED) && status->verdict != RUN_FOUND)
        explain_death(r, state, wait_status);
    /* A model or a reference that dies is part of the harness. */
    if (status->verdict == RUN_FOUND && status->finding.judge == BY_PROCESS)
        status->finding.is_harness_fault |=
            status->actor != ACTOR_TARGET && status->actor != ACTOR_UNMATCHED_GLIBC;
    return status->verdict;
}

verdict runner_run(runner *r, feeder *feed, void *context)
{
    runner_dismiss(r);
    clear_status(r);
    spawn(r, feed, context);
    return await_verdict(r);
}

static void feed_trace(session *s, FILE *out, void *context)
{
    (void)out;
    if (session_replay(s, context))
        session_destroy_heap(s);
}

verdict runner_replay(runner *r, const trace *t)
{
    return runner_run(r, feed_trace, (void *)t);
}

static bool receive(int line, void *data, size_t size)
{
    return !size || recv(line, data, size, MSG_WAITALL) == (ssize_t)size;
}

/* The ends of the traces follow it, and then their calls. */
typedef struct {
    size_t traces, calls;
    size_t beginnings; /* so many of the first traces begin anew, and the rest go on */
    size_t restores;   /* 1 if the allocator is restored before them */
    time_allowance allowance;
} parcel;

static bool run_parcel(session *s, parcel p, const size_t *ends, const op *calls)
{
    s->allowance = p.allowance;
    if (p.restores)
        session_restore(s);
    for (size_t i = 0, first = 0; i < p.traces; first = ends[i++], s->status->clean_traces++)
        if ((i < p.beginnings && !session_begin(s)) ||
            !session_run(s, calls + first, ends[i] - first) || !session_end(s) ||
            (i + 1 < p.traces && !session_destroy_heap(s)))
            return false;
    return true;
}

static void feed_until_failure(session *s, FILE *out, void *context)
{
    const runner *r = context;
    trace t = {0};
    VECTOR(size_t) ends = {0};
    (void)out;
    for (parcel next; receive(r->line, &next, sizeof next);) {
        VECTOR_RESERVE(&t, max_size(next.calls, 1));
        VECTOR_RESERVE(&ends, max_size(next.traces, 1));
        if (!receive(r->line, ends.items, next.traces * sizeof(size_t)) ||
            !receive(r->line, t.items, next.calls * sizeof(op)) ||
            !run_parcel(s, next, ends.items, t.items))
            break;
        if (r->after_trace && !s->is_over)
            r->after_trace(s, r->hook_context);
        if (!session_destroy_heap(s))
            break;
        s->status->can_restore = foreign_can_restore();
        if (sanitizer_is_spent() || write(r->line, "", 1) != 1)
            break;
    }
    trace_free(&t);
    free(ends.items);
}

static verdict send_parcel(runner *r, parcel header, const size_t *ends, const op *calls)
{
    struct iovec parts[] = {{&header, sizeof header},
                            {(void *)ends, header.traces * sizeof *ends},
                            {(void *)calls, header.calls * sizeof *calls}};
    if (header.beginnings)
        clear_status(r);
    r->status->clean_traces = 0;
    r->restorations += header.restores > 0;
    if (!r->child)
        spawn(r, feed_until_failure, r);
    sendmsg(r->line, &(struct msghdr){.msg_iov = parts, .msg_iovlen = COUNT_OF(parts)},
            MSG_NOSIGNAL);
    return await_verdict(r);
}

verdict runner_try_many(runner *r, const op *calls, const size_t *ends, size_t count, bool as_one)
{
    parcel header = {count, ends[count - 1], as_one ? !r->child : count, 0, r->allowance};
    return send_parcel(r, header, ends, calls);
}

void runner_keep_snapshots(runner *r, bool wanted)
{
    const tested_allocator *tested = &r->session->tested;
    r->keeps_snapshot = wanted && tested->foreign && !tested->resettable && !r->settings.misuse &&
                        !has_thread_sanitizer(&r->settings);
}

/* Each restoration may leave fork handlers behind. */
bool runner_can_restore(const runner *r, const trace *t)
{
    return r->keeps_snapshot && r->child && r->status->can_restore && !trace_has_kind(t, OP_FORK) &&
           r->restorations < RESTORATIONS_IN_A_CHILD &&
           r->false_restorations < MOST_FALSE_RESTORATIONS;
}

/* Threads at once need not fail twice, so the caller must try their failure many times. */
verdict runner_try_alone(runner *r, const trace *t, bool needs_new_heap)
{
    bool restores = needs_new_heap && runner_can_restore(r, t);
    if (needs_new_heap ? !restores : r->restorations && trace_has_kind(t, OP_FORK))
        runner_dismiss(r);
    bool is_restored = restores || r->restorations;
    parcel header = {1, t->count, 1, restores, r->allowance};
    verdict v = send_parcel(r, header, &t->count, t->items);
    if (!is_restored || v == RUN_CLEAN || v == RUN_ABANDONED || trace_is_concurrent(t))
        return v;
    runner_dismiss(r);
    header.restores = 0;
    v = send_parcel(r, header, &t->count, t->items);
    /* On a used heap it may have failed for what earlier traces left. */
    r->false_restorations += restores && v == RUN_CLEAN;
    return v;
}

verdict runner_try(runner *r, const trace *t)
{
    return runner_try_alone(r, t, !r->session->tested.resettable && !trace_is_concurrent(t));
}

size_t runner_persist(runner *r, const trace *t, size_t attempts, double deadline)
{
    uint64_t layout = r->layout;
    size_t made = 1;
    while (made && runner_try(r, t) == RUN_CLEAN) {
        made = made < attempts && now() < deadline && !interrupted() ? made + 1 : 0;
        r->layout = scramble(r->layout + 1);
    }
    r->layout = layout;
    return made;
}

/* A change to the allocator moves its steps, and a race that is still there must not look mended.
 */
verdict runner_try_nearby_steps(runner *r, const trace *t)
{
    for (r->blur = 1; r->blur <= NEARBY_SCHEDULES && runner_replay(r, t) == RUN_CLEAN;)
        r->blur++;
    return r->status->verdict;
}

bool runner_is_out_of_time(const runner *r, double deadline)
{
    return interrupted() || now() > deadline || (r && r->search_ends > 0 && now() > r->search_ends);
}

void runner_restore(runner *r, const run_status *status, const char *log)
{
    runner_dismiss(r);
    *r->status = *status;
    r->log.count = (size_t)(stpcpy((char *)r->log.items, log) - (char *)r->log.items);
}

void runner_close(runner *r)
{
    runner_dismiss(r);
    if (r->session)
        session_close(r->session);
    free_shared(r->status, sizeof *r->status);
    free(r->log.items);
}

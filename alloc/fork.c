/* A fork whose child allocates. It fails if the child does not end well within a second. */
#include "alloc/call.h"

#include <signal.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

static _Noreturn void allocate_in_child(const interface *calls, void *heap)
{
    static const size_t sizes[] = {24, 2000, 300000};
    for (int number = 1; number < SIGSYS; number++)
        signal(number, SIG_DFL);
    close(STDERR_FILENO);
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_sec = 1}, NULL);
    setitimer(ITIMER_PROF, &(struct itimerval){.it_value.tv_usec = 200000}, NULL);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        block b = {.size = sizes[i]};
        b.start = call_target(calls, heap, &(op){OP_MALLOC, .size = b.size}, &b).block;
        call_target(calls, heap, &(op){.kind = OP_FREE}, &b);
    }
    _exit(0);
}

call_result call_fork(const interface *calls, void *heap)
{
    int status = 0;
    pid_t child = fork();
    if (child == 0)
        allocate_in_child(calls, heap);
    /* The allocator's own handlers run in the child before it can set a timer. */
    for (unsigned naps = 0; child > 0 && waitpid(child, &status, WNOHANG) == 0; naps++) {
        if (calls->heartbeat)
            ++*calls->heartbeat;
        if (naps == 10000)
            kill(child, SIGKILL);
        usleep(200);
    }
    return (call_result){.failed = status != 0, .code = WIFSIGNALED(status) ? WTERMSIG(status) : 0};
}

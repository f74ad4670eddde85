/* Control calls: asking the allocator what it would answer. The call is made in a copy of the
 * process, so that it leaves no mark on the heap. */
#include "fuzz/replay/step.h"

#include <errno.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* The copy answers through its exit status. Any other end tells nothing. */
enum {
    SECONDS_TO_ANSWER = 2,
    REFUSALS_IN_A_ROW = 8, /* or the first may have been chance */
    GRANTED = 90,
    FAILED_WITH_ERRNO,
    FAILED_SILENTLY
};

static _Noreturn void be_copy(session *s, const op *refused, const op *control)
{
    const interface *calls = s->tested.calls;
    block source = {0};
    /* Its death is nobody's finding, so no engine or sanitizer may tell of it. */
    for (int number = 1; number < SIGSYS; number++)
        signal(number, SIG_DFL);
    syscall(SYS_close, STDOUT_FILENO);
    syscall(SYS_close, STDERR_FILENO);
    prctl(PR_SET_DUMPABLE, 0);
    alarm(SECONDS_TO_ANSWER);
    sandbox_catch_stop(s->memory, NULL);
    for (int i = 0; refused && i < REFUSALS_IN_A_ROW; i++)
        if (call_target(calls, s->heap, refused, &source).block)
            syscall(SYS_exit_group, 0);
    if (control->source != NO_SLOT)
        source = (block){call_target(calls, s->heap, &(op){OP_MALLOC, .size = 1}, &source).block,
                         .size = 1};
    call_result result = call_target(calls, s->heap, control, &source);
    for (;;)
        syscall(SYS_exit_group, result.block  ? GRANTED
                                : result.code ? FAILED_WITH_ERRNO
                                              : FAILED_SILENTLY);
}

static int answer_to(session *s, const op *refused, op control)
{
    int status = 0;
    /* Past libc, whose fork would run the allocator's handlers in this process too. */
    pid_t copy = (pid_t)syscall(SYS_fork);
    if (copy == 0)
        be_copy(s, refused, &control);
    bool waited = s->status->waits;
    s->status->waits = true;
    while (copy > 0 && waitpid(copy, &status, 0) < 0 && errno == EINTR)
        continue;
    s->status->waits = waited;
    return WIFEXITED(status) ? WEXITSTATUS(status) : 0;
}

bool control_is_granted(void *context, op refused, op control)
{
    session *s = context;
    /* No process is needed to see that the system was the cause. */
    return sandbox_used(s->memory)->refusals == s->contract.earlier_refusals &&
           answer_to(s, &refused, control) == GRANTED;
}

bool realloc_tells_of_failure(session *s)
{
    op too_large = {OP_REALLOC, MAIN_THREAD, 0, 0, .size = (size_t)PTRDIFF_MAX + 1};
    return answer_to(s, NULL, too_large) == FAILED_WITH_ERRNO;
}

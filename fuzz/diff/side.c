#include "fuzz/diff/side.h"

#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/time.h>

static const int FATAL_SIGNALS[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGVTALRM};
static jmp_buf after_death;
static volatile sig_atomic_t is_running;

static void on_death(int number)
{
    if (is_running)
        longjmp(after_death, 1);
    signal(number, SIG_DFL);
}

static void catch_deaths(void)
{
    static char stack[64 * KIB];
    static bool is_done;
    if (is_done)
        return;
    is_done = true;
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    for (size_t i = 0; i < COUNT_OF(FATAL_SIGNALS); i++)
        sigaction(FATAL_SIGNALS[i],
                  &(struct sigaction){.sa_handler = on_death, .sa_flags = SA_NODEFER | SA_ONSTACK},
                  NULL);
}

static void allow_seconds(long seconds)
{
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value = {seconds, 0}}, NULL);
}

void side_run(side *s, const trace *t)
{
    predictor *p = s->predictor;
    catch_deaths();
    VECTOR_RESERVE(&s->outcomes, t->count + 1);
    s->outcomes.count = 0;
    p->reset(p);
    sandbox_catch_stop(p->memory, &after_death);
    allow_seconds(1);
    is_running = true;
    if (!setjmp(after_death))
        for (; s->outcomes.count < t->count; s->outcomes.count++)
            s->outcomes.items[s->outcomes.count] =
                predictor_follow(p, &t->items[s->outcomes.count]);
    is_running = false;
    allow_seconds(0);
    sandbox_catch_stop(p->memory, NULL);
    while (s->outcomes.count < t->count)
        s->outcomes.items[s->outcomes.count++] = (outcome){.offset = NO_BLOCK, .code = DIED};
}

void side_close(side *s)
{
    if (s->predictor)
        s->predictor->close(s->predictor);
    free(s->outcomes.items);
}

#include "fuzz/standalone/children.h"

#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

void __sanitizer_set_death_callback(void (*callback)(void)) __attribute__((weak));

static struct sigaction first_actions[SIGSYS];

/* It is the newest of the exit handlers, so the fuzzer's never run. */
static void leave_at_once(int status, void *context)
{
    (void)context;
    fflush(NULL);
    _exit(status);
}

static void forget_engine(void)
{
    for (int number = 1; number < SIGSYS; number++)
        sigaction(number, &first_actions[number], NULL);
    if (__sanitizer_set_death_callback)
        __sanitizer_set_death_callback(NULL);
    on_exit(leave_at_once, NULL);
}

void keep_engine_out_of_children(void)
{
    for (int number = 1; number < SIGSYS; number++)
        sigaction(number, NULL, &first_actions[number]);
    /* A service has ASan report these, which would give an abort or a trap another name than it has
     * in `allocfuzz replay`. */
    first_actions[SIGABRT] = first_actions[SIGILL] = (struct sigaction){.sa_handler = SIG_DFL};
    pthread_atfork(NULL, NULL, forget_engine);
}

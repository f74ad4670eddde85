#pragma once
#include "fuzz/reproducer/runtime/checks.h"
#include "fuzz/reproducer/runtime/threads.h"

#include <time.h>

enum {
    PATIENCE_SECONDS = 10
};

/* A race shows only sometimes. */
HELPER void repeat_in_this_process(void (*all_calls)(void))
{
    for (time_t start = time(NULL); time(NULL) - start < PATIENCE_SECONDS;) {
        free_from(0);
#if THREADS > 2
        /* The race may need threads that are new, or old ones. */
        static unsigned attempts;
        for (int number = attempts++ % 2 ? THREADS : 0; number < THREADS; number++)
            if (threads[number].started)
                end_thread(number);
#endif
        all_calls();
    }
}

/* A new process has its mappings elsewhere, and an allocator that randomises does so as it starts.
 * The argument counts the attempts that are left. */
HELPER void start_again(int argc, char **argv, long attempts)
{
    char left[24], *given = argv[argc - 1];
    attempts = argc > 1 ? (long)read_number(&given) : attempts;
    setitimer(ITIMER_PROF, &(struct itimerval){{0, 0}, {0, 0}}, NULL);
    snprintf(left, sizeof left, "%ld", attempts - 1);
    if (attempts > 1)
        execv("/proc/self/exe", (char *[]){argv[0], left, NULL});
}

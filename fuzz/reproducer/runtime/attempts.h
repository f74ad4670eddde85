#pragma once
#include "fuzz/reproducer/runtime/steps.h"

/* A new process has its mappings elsewhere, and an allocator that randomises does so as it starts.
 * The argument counts the attempts that are left. */
static void start_again(int argc, char **argv, long attempts)
{
    char left[24], *given = argv[argc - 1];
    attempts = argc > 1 ? (long)read_number(&given) : attempts;
    setitimer(ITIMER_PROF, &(struct itimerval){{0, 0}, {0, 0}}, NULL);
    snprintf(left, sizeof left, "%ld", attempts - 1);
    if (attempts > 1)
        execv("/proc/self/exe", (char *[]){argv[0], left, NULL});
}

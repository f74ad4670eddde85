#pragma once
#include "fuzz/reproducer/runtime/steps.h"

#include <sys/mman.h>

/* An overrun of a mapping faults only if the next page cannot be written. So every other attempt
 * fills the gaps of the address space with such pages, below which new mappings then lie. */
__attribute__((unused)) static void fence_new_mappings(int argc, char **argv)
{
    char *given = argv[argc - 1];
    if (argc < 2 || read_number(&given) % 2 == 0)
        return;
    for (size_t size = 64 * MIB; size >= PAGE; size /= 2)
        (void)mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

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

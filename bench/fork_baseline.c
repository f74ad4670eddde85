/* The baseline for speed: one fork for each trace of 256 calls on bare glibc, with no checks.
 * Prints calls a second. */
#include "base/clock.h"
#include "base/random.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    CALLS = 256,
    SLOTS = 64
};

static _Noreturn void run_trace(uint64_t seed)
{
    static void *volatile slots[SLOTS];
    rng r = {seed};
    for (int i = 0; i < CALLS; i++) {
        void *volatile *slot = &slots[rng_below(&r, SLOTS)];
        size_t size = rng_below(&r, rng_one_in(&r, 4) ? 4096 : 256);
        void *old = *slot;
        *slot = old ? NULL : malloc(size);
        if (old)
            free(old);
    }
    _exit(0);
}

int main(int argc, char **argv)
{
    double start = now(), seconds = argc > 1 ? strtod(argv[1], NULL) : 3;
    uint64_t traces = 0;
    for (; now() - start < seconds; traces++) {
        pid_t child = fork();
        if (child == 0)
            run_trace(traces);
        if (child < 0 || waitpid(child, NULL, 0) < 0)
            return 2;
    }
    /* Printing comes last, so that the children start from an untouched heap. */
    printf("%.0f\n", (double)(traces * CALLS) / (now() - start));
    return 0;
}

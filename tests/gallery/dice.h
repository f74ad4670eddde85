#pragma once

#include <stdint.h>
#include <sys/random.h>

/* A number below `bound`, and another in each process. The caller holds the lock. */
static inline unsigned roll(unsigned bound)
{
    static uint64_t state;
    if (!state && getrandom(&state, sizeof state, 0) < 0)
        state = 1;
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (unsigned)(state >> 33) % bound;
}

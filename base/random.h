/* A small seeded generator: the same seed gives the same numbers on every machine. */
#pragma once

#include "base/bits.h"

typedef struct {
    uint64_t state;
} rng;

static inline uint64_t rng_next(rng *r)
{
    r->state += 0xd1342543de82ef95U;
    return scramble(scramble(r->state));
}

/* A number in [0, bound); 0 when the bound is 0. */
static inline size_t rng_below(rng *r, size_t bound)
{
    return (size_t)high_product(rng_next(r), bound);
}

static inline size_t rng_between(rng *r, size_t low, size_t high)
{
    return low + rng_below(r, high - low + 1);
}

static inline bool rng_one_in(rng *r, uint64_t n)
{
    return high_product(rng_next(r), n) == 0;
}

#define RNG_PICK(r, array) ((array)[rng_below((r), COUNT_OF(array))])

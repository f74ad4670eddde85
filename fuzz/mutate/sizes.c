#include "fuzz/mutate/sizes.h"

#include "alloc/dlmalloc/dlmalloc.h"
#include "alloc/dlmalloc/target.h"

#include <limits.h>
#include <malloc.h>

size_t pick_ceiling(rng *r, const profile *p)
{
    static const struct {
        unsigned share; /* in 256 */
        size_t ceiling;
    } scales[] = {{36, 160},      {60, 1100},      {72, 4200},   {44, 16 * KIB},
                  {24, 70 * KIB}, {14, 300 * KIB}, {4, 4 * MIB}, {2, 80 * MIB}};
    if (p->policy == POLICY_SMALL_POOL && !rng_one_in(r, 8))
        return 130;
    if (p->wanted == BULKY_TRACE && !rng_one_in(r, 4))
        return 300 * KIB << rng_below(r, rng_one_in(r, 4) ? 9 : 5);
    if (p->wanted == LIGHT_TRACE || (p->wanted >= CONCURRENT_TRACE && !rng_one_in(r, 4)))
        return scales[rng_below(r, 3)].ceiling;
    size_t i = 0;
    for (uint64_t roll = rng_below(r, 256); roll >= scales[i].share; i++)
        roll -= scales[i].share;
    if (p->pool_size && rng_one_in(r, 4))
        return p->pool_size >> rng_below(r, 6);
    return scales[i].ceiling;
}

size_t pick_near(rng *r, size_t size)
{
    static const size_t steps[] = {0,  0,  1,  1,  4,  7,  8,  8,  9, 15,
                                   16, 16, 17, 24, 32, 32, 40, 48, 64};
    size_t step = RNG_PICK(r, steps);
    return rng_one_in(r, 2) && size >= step ? size - step : size + step;
}

static size_t pick_boundary(rng *r, const profile *p, size_t ceiling)
{
    size_t best = 0;
    /* The larger of two, or the few large boundaries would drown among the many small ones. */
    for (int tries = 0, hits = 0; tries < 8 && hits < 2 && p->boundary_count; tries++) {
        size_t boundary = p->boundaries[rng_below(r, p->boundary_count)];
        if (boundary <= ceiling) {
            best = max_size(best, boundary);
            hits += 1 + rng_one_in(r, 2);
        }
    }
    return best;
}

size_t pick_size(rng *r, const profile *p, size_t ceiling)
{
    unsigned bits = bit_width(ceiling | 1);
    switch (rng_below(r, 10)) {
    case 0:
    case 1:
    case 2:
        return pick_near(r, pick_boundary(r, p, ceiling));
    case 3:
        return pick_near(r, (size_t)1 << rng_below(r, bits));
    case 4:
        return pick_near(r, ceiling < PAGE ? round_down(rng_below(r, ceiling), 16)
                                           : round_up(rng_below(r, ceiling), PAGE));
    case 5:
    case 6:
        return rng_below(r, min_size(ceiling, (size_t)2 << rng_below(r, bits)) + 1);
    default:
        return rng_below(r, ceiling + 1);
    }
}

size_t pick_extreme(rng *r)
{
#if POINTER_BITS == 64
    static const unsigned exponents[] = {31, 32, 32, 32, 33, 36, 40, 47, 48, 62, 63, 63};
#else
    static const unsigned exponents[] = {28, 29, 30, 30, 31, 31, 31, 31};
#endif

    static const size_t margins[] = {16, 64, 64, 256, 2 * PAGE, 256 * KIB, 4 * MIB};
    size_t margin = rng_below(r, RNG_PICK(r, margins));
    if (rng_one_in(r, 4))
        margin = pick_near(r, (size_t)1 << bit_width(margin));
    if (rng_one_in(r, 2))
        return SIZE_MAX - margin;
    size_t edge = (size_t)1 << RNG_PICK(r, exponents);
    return rng_one_in(r, 2) ? edge + margin : edge - margin;
}

size_t pick_alignment(rng *r, size_t size, size_t ceiling)
{
    static const size_t odd[] = {
        0, 1, 2, 3, 4, 12, 24, 48, 100, 4095, 4097, SIZE_MAX, SIZE_MAX / 2 + 2};
    switch (rng_below(r, 32)) {
    case 0:
    case 1:
        return RNG_PICK(r, odd);
    case 2:
        return (size_t)1 << rng_between(r, rng_one_in(r, 2) ? POINTER_BITS - 3 : BY_WIDTH(30, 24),
                                        POINTER_BITS - 1);
    case 3:
    case 4:
    case 5:
    case 6:
        return (size_t)1 << rng_between(
                   r, 3,
                   min_size(bit_width(ceiling) + (ceiling > 16 * KIB ? 7 : 2), POINTER_BITS - 1));
    case 7:
    case 8:
    case 9:
    case 10:
    case 11:
        return (size_t)1 << min_size(bit_width((size | 8) - 1) + rng_below(r, 3) - 1,
                                     POINTER_BITS - 1);
    default:
        return (size_t)1 << rng_between(r, 3, rng_one_in(r, 2) ? 7 : 12);
    }
}

void pick_factors(rng *r, size_t total, op *call)
{
    static const size_t units[] = {1, 1, 1, 1, 2, 3, 4, 8, 16, 24};
    size_t unit = RNG_PICK(r, units);
    bool swapped = rng_one_in(r, 2);
    call->arg = swapped ? total / unit : unit;
    call->size = swapped ? unit : total / unit;
}

void pick_overflowing_factors(rng *r, op *call)
{
    size_t a =
        (size_t)1 << (rng_one_in(r, 3) ? POINTER_BITS / 2 : rng_between(r, 1, POINTER_BITS - 1));
    if (rng_one_in(r, 3))
        a += rng_below(r, 8);
    /* A product that wraps half a word alone is possible, and must not be cut short. */
    const size_t half = SIZE_MAX >> POINTER_BITS / 2;
    size_t range = rng_one_in(r, 5) && a <= half ? half : SIZE_MAX;
    size_t b = range / a + 1 + rng_below(r, rng_one_in(r, 2) ? 2 : 64);
    bool swapped = rng_one_in(r, 2);
    call->arg = swapped ? a : b;
    call->size = swapped ? b : a;
}

static int pick_value(rng *r, const profile *p, int parameter)
{
    enum {
        HEAP = ALLOCFUZZ_RESERVATION /* half of it bounds the mapping threshold */
    };
    static const int rare[] = {-1, INT_MAX, INT_MIN, HEAP / 2, HEAP, HEAP / 2 + 1};
    if (rng_one_in(r, 12))
        return RNG_PICK(r, rare);
    if (rng_one_in(r, 4))
        return 0;
    if (parameter == M_MXFAST)
        return (int)pick_near(r, sizeof(size_t) * rng_below(r, 22));
    if (p->policy == POLICY_DLMALLOC && parameter == DL_GRANULARITY && !rng_one_in(r, 4))
        return 1 << rng_between(r, 11, 20);
    if (parameter == DL_FOOTPRINT_LIMIT || parameter == M_TOP_PAD ||
        parameter == M_TRIM_THRESHOLD || parameter == M_MMAP_THRESHOLD)
        return (int)pick_size(r, p, pick_ceiling(r, p));
    return (int)rng_below(r, parameter == M_PERTURB ? 257 : 5);
}

void pick_tuning(rng *r, const profile *p, op *call)
{
    static const int parameters[] = {
        M_MXFAST,         M_MXFAST,         M_MXFAST,         M_TOP_PAD,
        M_TOP_PAD,        M_TOP_PAD,        M_TRIM_THRESHOLD, M_TRIM_THRESHOLD,
        M_MMAP_THRESHOLD, M_MMAP_THRESHOLD, M_MMAP_MAX,       M_PERTURB,
        M_ARENA_MAX,      M_ARENA_TEST,     M_CHECK_ACTION,   M_KEEP};
    static const int of_dlmalloc[] = {M_TRIM_THRESHOLD, M_TRIM_THRESHOLD, M_MMAP_THRESHOLD,
                                      M_MMAP_THRESHOLD, DL_GRANULARITY,   DL_FOOTPRINT_LIMIT,
                                      DL_USE_SPACE,     DL_USE_SPACE,     M_MXFAST};
    if (call->kind == OP_TRIM) {
        static const size_t rare[] = {SIZE_MAX, PTRDIFF_MAX, (size_t)1 << BY_WIDTH(32, 31)};

        call->size = rng_one_in(r, 16)  ? pick_extreme(r)
                     : rng_one_in(r, 2) ? 0
                     : rng_one_in(r, 8) ? RNG_PICK(r, rare)
                                        : pick_size(r, p, 140 * KIB);
        return;
    }
    int parameter =
        p->policy == POLICY_DLMALLOC ? RNG_PICK(r, of_dlmalloc) : RNG_PICK(r, parameters);
    call->arg = (size_t)parameter;
    call->size = (size_t)pick_value(r, p, parameter);
}

op pick_tunable(rng *r, const profile *p)
{
    static const size_t counts[] = {0, 0, 1, 1, 2, 2, 3, 3, 8, 17, 127, 128, 256, 65535, 65536};
    tunable which = (tunable)rng_below(r, TUNABLES);
    size_t value = which == TUNABLE_TCACHE_COUNT     ? RNG_PICK(r, counts)
                   : which == TUNABLE_UNSORTED_LIMIT ? rng_below(r, 5)
                   : which == TUNABLE_MXFAST ? pick_near(r, sizeof(size_t) * rng_below(r, 22))
                   : rng_one_in(r, 2)        ? pick_size(r, p, pick_ceiling(r, p))
                                             : pick_near(r, (size_t)1 << rng_below(r, 23));
    return (op){
        OP_TUNABLE,  MAIN_THREAD, NO_SLOT, NO_SLOT, .size = min_size(value, MAX_TUNABLE_VALUE),
        .arg = which};
}

#include "tests/checking.h"

#include "base/random.h"

#include <string.h>

void *fresh_heap(bench_heap *h)
{
    if (!h->memory)
        h->memory = sandbox_new(SANDBOX_ZEROED);
    if (h->heap)
        h->target->destroy(h->heap);
    sandbox_reset(h->memory, 0, h->target->state_size);
    return h->heap = h->target->create(sandbox_system(h->memory));
}

const char *verdict_on(const bench_heap *h)
{
    allocfuzz_fault fault = {0};
    return h->target->check(h->heap, &fault) ? "sound" : fault.rule;
}

size_t check_random_damage(bench_heap *h, void (*build)(void), size_t span, size_t rounds)
{
    size_t rejected = 0;
    for (rng r = {1}; rounds > 0; rounds--) {
        build();
        size_t *words = (size_t *)sandbox_system(h->memory)->origin, count = span / sizeof *words;
        for (size_t damaged = 0, tries = 0; damaged < 2 && tries < 1000; tries++) {
            size_t *word = &words[rng_below(&r, count)];
            size_t choices[] = {0, rng_next(&r), *word ^ (size_t)1 << rng_below(&r, 12),
                                (size_t)&words[rng_below(&r, count / 2) * 2],
                                words[rng_below(&r, count)]};
            /* The blocks were never written, so what is not zero is the allocator's. */
            if (*word) {
                *word = RNG_PICK(&r, choices);
                damaged++;
            }
        }
        rejected += strcmp(verdict_on(h), "sound") != 0;
    }
    return rejected;
}

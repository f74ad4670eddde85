/* What the tests of the three checkers share. */
#pragma once

#include "alloc/system/sandbox.h"

typedef struct {
    const allocfuzz_target *target;
    sandbox *memory;
    void *heap;
} bench_heap;

/* Replaces the heap with an empty one. Zero-initialise `h` but for its target. */
void *fresh_heap(bench_heap *h);
/* The broken rule, or "sound". */
const char *verdict_on(const bench_heap *h);

/* Overwrites random words of the first `span` bytes of heaps made by `build`, with numbers and
 * with pointers into the heap. Returns how many of `rounds` such heaps the checker rejected. */
size_t check_random_damage(bench_heap *h, void (*build)(void), size_t span, size_t rounds);

/* For a file that has `build` and `under_test`. */
#define FIRES(rule, damage)                                   \
    do {                                                      \
        build();                                              \
        damage;                                               \
        assert_string_equal(verdict_on(&under_test), (rule)); \
    } while (0)

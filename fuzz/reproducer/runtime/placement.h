#pragma once
#include "fuzz/reproducer/runtime/steps.h"

/* What glibc's policy gives. Places are counted from where the break began. */
enum {
    USABLE_SIZE = 1,
    PLACE,
    RESULT,
    BREAK
};

static char *heap_start;

static void align_heap(size_t alignment)
{
    sbrk((intptr_t)(-(size_t)sbrk(0) % alignment));
    heap_start = sbrk(0);
}

static void check_expectation(const step *s)
{
    if (s->expects == USABLE_SIZE) {
        require(last_result.block, "an allocation failed that glibc grants");
        require(last_result.usable == s->expected, "a block's usable size is not glibc's");
    }
    require(s->expects != PLACE || last_result.block == heap_start + s->expected,
            "a block is not where glibc puts it");
    require(s->expects != RESULT || last_result.code == (int)s->expected,
            "a call's result is not glibc's");
    require(s->expects != BREAK || sbrk(0) == heap_start + s->expected,
            "the heap's size is not glibc's");
}

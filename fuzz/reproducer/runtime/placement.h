#pragma once
#include "fuzz/reproducer/runtime/tuning.h"

/* Where glibc puts each block, counted from where the break began. */
static char *heap_start;

HELPER void align_heap(size_t alignment)
{
    sbrk((intptr_t)(-(size_t)sbrk(0) % alignment));
    heap_start = sbrk(0);
}

HELPER void expect_usable(int name, size_t usable)
{
    require(blocks[name].live, "an allocation failed that glibc grants");
    require(blocks[name].usable == usable, "a block's usable size is not glibc's");
}

HELPER void expect_at(int name, size_t offset, size_t usable)
{
    expect_usable(name, usable);
    require((char *)blocks[name].start == heap_start + offset,
            "a block is not where glibc puts it");
}

HELPER void expect_break(size_t offset)
{
    require((char *)sbrk(0) == heap_start + offset, "the heap's size is not glibc's");
}

HELPER void expect_result(int result)
{
    require(last_result == result, "a call's result is not glibc's");
}

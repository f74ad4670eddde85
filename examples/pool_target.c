/* Presents pool.c to allocfuzz. */
#include "allocfuzz.h"
#include "pool.h"

static void *create(allocfuzz_system *system)
{
    return pool_init(system->pool, system->pool_size);
}

static void *take(void *heap, size_t size)
{
    return pool_take(size, heap);
}

static void give(void *heap, void *block, size_t size)
{
    pool_give(block, size, heap);
}

static bool check(void *heap, allocfuzz_fault *fault)
{
    const char *wrong = pool_fault(heap);
    return !wrong || allocfuzz_broke(fault, "gap-list", "%s", wrong);
}

ALLOCFUZZ_TARGET = {
    .pool_size = 64 << 10,
    .min_alignment = POOL_GRANULE,
    .create = create,
    .malloc = take,
    .free_sized = give,
    .check = check,
};

/* An allocator that grows by `system->sbrk`. Chunks are powers of two, and each size has a list of
 * free ones. Nothing is split or merged, so every call takes constant time. */
#include "allocfuzz.h"

enum {
    BUCKETS = 31
};

typedef struct chunk {
    struct chunk *next;
    size_t bucket; /* the chunk has 2^bucket bytes, this header included */
} chunk;

typedef struct {
    allocfuzz_system *system;
    chunk *unused[BUCKETS];
} buckets;

static size_t capacity_of(size_t bucket)
{
    return ((size_t)1 << bucket) - sizeof(chunk);
}

static void *create(allocfuzz_system *system)
{
    buckets *b = system->state;
    b->system = system;
    return b;
}

static void *take(void *heap, size_t size)
{
    buckets *b = heap;
    size_t bucket = 5;
    while (capacity_of(bucket) < size)
        if (++bucket == BUCKETS)
            return NULL;
    chunk *c = b->unused[bucket];
    if (c)
        b->unused[bucket] = c->next;
    else
        c = b->system->sbrk(b->system, (intptr_t)1 << bucket);
    if (!c)
        return NULL;
    c->bucket = bucket;
    return c + 1;
}

static void give(void *heap, void *block)
{
    buckets *b = heap;
    if (!block)
        return;
    chunk *c = (chunk *)block - 1;
    c->next = b->unused[c->bucket];
    b->unused[c->bucket] = c;
}

static size_t usable_size(void *heap, void *block)
{
    (void)heap;
    return block ? capacity_of(((chunk *)block - 1)->bucket) : 0;
}

ALLOCFUZZ_TARGET = {
    .state_size = sizeof(buckets),
    .create = create,
    .malloc = take,
    .free = give,
    .usable_size = usable_size,
};

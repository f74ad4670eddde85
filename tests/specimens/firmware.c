/* A first-fit heap over regions that it is given, behind the whole table of allocfuzz.h.
 * Chunks tile each region, and a free merges with both neighbours. */
#include "allocfuzz.h"

#include <stdlib.h>
#include <string.h>

enum {
    GRAIN = 16,
    REGIONS = 6,
    HEAPS = 4
};

typedef struct heap heap;

typedef struct {
    size_t size; /* with this header */
    heap *owner; /* NULL while it is free */
    size_t asked, alignment;
} chunk;

#define MIN_CHUNK (sizeof(chunk) + GRAIN)

typedef struct {
    chunk *first, *end;
} region;

struct heap {
    bool is_taken;
};

typedef struct {
    heap heaps[HEAPS];
    region regions[REGIONS];
    size_t region_count, free_bytes;
} pool;

static pool *the_pool;

#define EACH_REGION(r) \
    for (region * (r) = the_pool->regions; (r) < the_pool->regions + the_pool->region_count; (r)++)
#define EACH_CHUNK(c, r) for (chunk * (c) = (r)->first; (c) < (r)->end; (c) = after(c))

static chunk *after(const chunk *c)
{
    return (chunk *)((char *)c + c->size);
}

static size_t chunk_size_for(size_t size)
{
    return size > SIZE_MAX / 2 ? SIZE_MAX / 2
                               : sizeof(chunk) + ((size ? size : 1) + GRAIN - 1) / GRAIN * GRAIN;
}

static void empty_region(const region *r)
{
    *r->first = (chunk){.size = (size_t)((char *)r->end - (char *)r->first)};
    the_pool->free_bytes += r->first->size;
}

static bool add_region(void *self, void *start, size_t size)
{
    size_t lead = -(uintptr_t)start % GRAIN;
    (void)self;
    if (the_pool->region_count == REGIONS || size < lead + MIN_CHUNK)
        return false;
    region *r = &the_pool->regions[the_pool->region_count++];
    r->first = (chunk *)((char *)start + lead);
    r->end = (chunk *)((char *)r->first + (size - lead) / GRAIN * GRAIN);
    empty_region(r);
    return true;
}

static void *create(allocfuzz_system *system)
{
    the_pool = system->state;
    the_pool->heaps[0].is_taken = true;
    return add_region(NULL, system->pool, system->pool_size) ? the_pool->heaps : NULL;
}

static region *region_of(const chunk *c)
{
    EACH_REGION(r)
    {
        if (c >= r->first && c < r->end)
            return r;
    }
    abort();
}

/* Returns the upper part, which is free. */
static chunk *split(chunk *c, size_t size)
{
    chunk *rest = (chunk *)((char *)c + size);
    *rest = (chunk){.size = c->size - size};
    c->size = size;
    return rest;
}

static void merge(const region *r)
{
    EACH_CHUNK(c, r)
    {
        while (!c->owner && after(c) < r->end && !after(c)->owner)
            c->size += after(c)->size;
    }
}

static void *take_aligned(void *self, size_t alignment, size_t size)
{
    size_t need = chunk_size_for(size);
    EACH_REGION(r)
    {
        EACH_CHUNK(c, r)
        {
            size_t lead = -(uintptr_t)(c + 1) & (alignment - 1);
            while (lead && lead < MIN_CHUNK)
                lead += alignment;
            if (c->owner || lead > c->size || c->size - lead < need)
                continue;
            chunk *mine = lead ? split(c, lead) : c;
            if (mine->size - need >= MIN_CHUNK)
                split(mine, need);
            *mine = (chunk){mine->size, self, size, alignment};
            the_pool->free_bytes -= mine->size;
            return mine + 1;
        }
    }
    return NULL;
}

static void *take(void *self, size_t size)
{
    return take_aligned(self, GRAIN, size);
}

static void release(chunk *c)
{
    c->owner = NULL;
    the_pool->free_bytes += c->size;
}

static void give(void *self, void *block)
{
    (void)self;
    if (!block)
        return;
    release((chunk *)block - 1);
    merge(region_of((chunk *)block - 1));
}

static void give_sized(void *self, void *block, size_t size)
{
    if (((chunk *)block - 1)->asked != size)
        abort();
    give(self, block);
}

static void give_aligned(void *self, void *block, size_t alignment, size_t size)
{
    if (((chunk *)block - 1)->alignment != alignment)
        abort();
    give_sized(self, block, size);
}

static bool resize(void *self, void *block, size_t size)
{
    chunk *c = (chunk *)block - 1, *next = after(c);
    size_t need = chunk_size_for(size),
           spare = next < region_of(c)->end && !next->owner ? next->size : 0;
    (void)self;
    if (need > c->size + spare)
        return false;
    c->size += spare;
    the_pool->free_bytes -= spare;
    if (c->size - need >= MIN_CHUNK)
        release(split(c, need));
    c->asked = size;
    return true;
}

static void *move_aligned(void *self, void *block, size_t old_size, size_t alignment, size_t size)
{
    if ((uintptr_t)block % alignment == 0 && resize(self, block, size)) {
        ((chunk *)block - 1)->alignment = alignment;
        return block;
    }
    void *moved = take_aligned(self, alignment, size);
    if (moved) {
        memcpy(moved, block, old_size < size ? old_size : size);
        give(self, block);
    }
    return moved;
}

static void *move(void *self, void *block, size_t size)
{
    return block ? move_aligned(self, block, ((chunk *)block - 1)->asked, GRAIN, size)
                 : take(self, size);
}

static void reset(void *self)
{
    EACH_REGION(r)
    {
        EACH_CHUNK(c, r)
        {
            if (c->owner == self)
                release(c);
        }
        merge(r);
    }
}

static void *new_heap(void *self)
{
    (void)self;
    for (heap *h = the_pool->heaps; h < the_pool->heaps + HEAPS; h++) {
        if (!h->is_taken) {
            h->is_taken = true;
            return h;
        }
    }
    return NULL;
}

static void destroy_heap(void *self)
{
    reset(self);
    ((heap *)self)->is_taken = false;
}

static void merge_heap(void *self)
{
    EACH_REGION(r)
    {
        EACH_CHUNK(c, r)
        {
            c->owner = c->owner == self ? the_pool->heaps : c->owner;
        }
    }
    destroy_heap(self);
}

static size_t free_bytes(void *self)
{
    (void)self;
    return the_pool->free_bytes;
}

static size_t largest_free(void *self)
{
    const chunk *best = NULL;
    (void)self;
    EACH_REGION(r)
    {
        EACH_CHUNK(c, r)
        {
            if (!c->owner && (!best || c->size > best->size))
                best = c;
        }
    }
    return best ? best->size - sizeof(chunk) : 0;
}

static void walk(void *self, allocfuzz_visitor *visit, void *context)
{
    (void)self;
    EACH_REGION(r)
    {
        EACH_CHUNK(c, r)
        {
            visit(context, &(allocfuzz_chunk){c, c->size,
                                              .state = c->owner ? ALLOCFUZZ_USED : ALLOCFUZZ_FREE});
        }
    }
}

/* Wipes the free chunks, as before the device sleeps. */
static void wipe(void *self, size_t byte, size_t spares_small)
{
    (void)self;
    EACH_REGION(r)
    {
        EACH_CHUNK(c, r)
        {
            if (!c->owner && (!spares_small || c->size > 256))
                memset(c + 1, (int)byte, c->size - sizeof(chunk));
        }
    }
}

ALLOCFUZZ_TARGET = {
    .pool_size = 32 << 10,
    .state_size = sizeof(pool),
    .create = create,
    .malloc = take,
    .free = give,
    .free_sized = give_sized,
    .realloc = move,
    .memalign = take_aligned,
    .walk = walk,
    .add_region = add_region,
    .resize = resize,
    .reset = reset,
    .free_bytes = free_bytes,
    .largest_free = largest_free,
    .promises = ALLOCFUZZ_ANY_POOL | ALLOCFUZZ_RECOVERS | ALLOCFUZZ_REUSES | ALLOCFUZZ_MONOTONIC,
    .free_aligned_sized = give_aligned,
    .aligned_realloc = move_aligned,
    .new_heap = new_heap,
    .destroy_heap = destroy_heap,
    .merge_heap = merge_heap,
    .functions = (const allocfuzz_function[]){{"wipe", wipe, 255, 1}, {0}},
};

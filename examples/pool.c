/* First fit over a list of gaps in address order. A freed block merges with the gaps beside it.
 * Each call takes time in proportion to the number of gaps. */
#include "pool.h"

#include <stdint.h>

/* A gap's first granule describes it. Lengths and places count granules. */
typedef struct {
    uint32_t length, next;
} gap;

struct pool {
    uint32_t capacity, used;
    gap granules[]; /* the first is the head of the list, so a place of 0 ends it */
};

static uint32_t granules_for(size_t size)
{
    return size ? (uint32_t)((size + POOL_GRANULE - 1) / POOL_GRANULE) : 1;
}

pool *pool_init(void *buffer, size_t size)
{
    pool *p = buffer;
    if (size < sizeof *p + 2 * sizeof(gap) || size > UINT32_MAX)
        return NULL;
    p->capacity = (uint32_t)((size - sizeof *p) / POOL_GRANULE) - 1;
    p->used = 0;
    p->granules[0] = (gap){0, 1};
    p->granules[1] = (gap){p->capacity, 0};
    return p;
}

void *pool_take(size_t size, pool *p)
{
    if (size > (size_t)p->capacity * POOL_GRANULE)
        return NULL;
    uint32_t length = granules_for(size);
    for (gap *before = p->granules; before->next; before = &p->granules[before->next]) {
        gap *g = &p->granules[before->next];
        if (g->length < length)
            continue;
        /* The block is cut from the end, so that the gap keeps its place in the list. */
        g->length -= length;
        if (!g->length)
            before->next = g->next;
        p->used += length;
        return g + g->length;
    }
    return NULL;
}

static void merge_with_next(pool *p, gap *g)
{
    gap *next = &p->granules[g->next];
    if (g->next && g + g->length == next)
        *g = (gap){g->length + next->length, next->next};
}

void pool_give(void *block, size_t size, pool *p)
{
    if (!block)
        return;
    gap *g = block, *before = p->granules;
    while (before->next && &p->granules[before->next] < g)
        before = &p->granules[before->next];
    *g = (gap){granules_for(size), before->next};
    before->next = (uint32_t)(g - p->granules);
    p->used -= g->length;
    merge_with_next(p, g);
    merge_with_next(p, before);
}

const char *pool_fault(const pool *p)
{
    size_t unused = 0, end = 0;
    for (uint32_t at = p->granules[0].next; at; at = p->granules[at].next) {
        if (at > p->capacity)
            return "a gap lies outside the pool";
        if (at <= end)
            return "two gaps touch, or are out of order";
        end = (size_t)at + p->granules[at].length;
        unused += p->granules[at].length;
    }
    return unused + p->used == p->capacity ? NULL : "used and unused granules do not add up";
}

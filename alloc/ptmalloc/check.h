/* The checker. It first follows every bin and puts each chunk in a set, and then walks the heap
 * from chunk to chunk and ticks them off. It tests each pointer before it follows it. */
#pragma once

#include "alloc/ptmalloc/layout.h"

enum {
    LISTED_AS_CACHED = 1,
    LISTED_AS_BINNED = 2
};

typedef struct {
    ptmalloc *pt;
    allocfuzz_fault *fault;
    uintptr_t near;   /* the main arena's newest segment, where most chunks are */
    size_t near_size; /* less room for a whole chunk record */
} checker;

#define BROKE(k, ...) allocfuzz_broke((k)->fault, __VA_ARGS__)

bool pt_check_tcache(checker *k, const tcache *cache);
bool pt_check_bins(checker *k, const arena *a);

static inline size_t offset_of(const checker *k, const void *address)
{
    return (uintptr_t)address - (uintptr_t)k->pt->system->origin;
}

static inline bool can_read(const checker *k, const void *start, size_t size)
{
    return (uintptr_t)start % HEADER == 0 && k->pt->system->owns(k->pt->system, start, size);
}

static inline bool can_read_chunk(const checker *k, const chunk *c, size_t size)
{
    return is_aligned(c) && can_read(k, c, size);
}

static inline bool is_readable_chunk(const checker *k, const chunk *c)
{
    return ((uintptr_t)c - k->near < k->near_size && is_aligned(c)) ||
           can_read_chunk(k, c, sizeof(chunk));
}

/* From sizes to bins and from chunks to arenas: what the allocator and its checker both need. */
#pragma once

#include "alloc/ptmalloc/ptmalloc.h"

enum {
    END_POST = 16, /* a header of size 0 that ends a stretch with no top */
};

_Static_assert(sizeof(heap) == 4 * WORD, "the heap fits the least record of any release");
_Static_assert(sizeof(heap) + sizeof(arena) <= BY_WIDTH(2240, 1144), "it fits the oldest records");
_Static_assert(sizeof(heap) + offsetof(arena, fast) <= BY_WIDTH(2160, 1096),
               "and those with no fast bins");

/* 0 for a request that is too large. */
static inline size_t chunk_size_for(const ptmalloc *pt, size_t request)
{
    if (request > pt->rules.max_request)
        return 0;
    return max_size(round_up(request + WORD, ALIGNMENT), MIN_CHUNK);
}

/* Numbers the tcache's small bins. */
static inline size_t class_of(size_t size)
{
    return (size - MIN_CHUNK) / ALIGNMENT;
}

/* They are two words apart, so i386 uses every other one. */
static inline size_t fast_bin_of(size_t size)
{
    return (size - MIN_CHUNK) / HEADER;
}

static inline size_t tcache_bin_of(size_t size)
{
    return size <= MAX_SMALL_CACHED
               ? class_of(size)
               : SMALL_TCACHE_BINS + bit_width(size) - bit_width(MAX_SMALL_CACHED);
}

static inline size_t tcache_record_size(const ptmalloc *pt)
{
    return pt->rules.tcache_bins * (sizeof(uint16_t) + sizeof(void *));
}

static inline size_t fast_bins(const ptmalloc *pt)
{
    return pt->rules.has_fast_bins ? FAST_BINS : 0;
}

/* Small bins hold one size each. Large ones come in bands, each with wider bins than the last. */
static inline unsigned bin_of(size_t size)
{
    if (size < MIN_LARGE)
        return (unsigned)(UNSORTED_BIN + 1 + class_of(size));
    if (size < BY_WIDTH(3136, 2944))
        return (unsigned)(FIRST_LARGE_BIN + size / 64 - MIN_LARGE / 64);
    if (size < 10752)
        return (unsigned)(96 + (size - 2560) / 512);
    if (size < 45056)
        return (unsigned)(112 + (size - 8192) / 4096);
    if (size < 163840)
        return (unsigned)(120 + (size - 32768) / 32768);
    return size < 262144 ? 124 : size < 524288 ? 125 : LAST_BIN;
}

/* A head poses as a chunk of which only `next` and `previous` exist, so that a ring needs no
 * special case for its ends. */
static inline chunk *bin_head(const arena *a, unsigned bin)
{
    return chunk_of(a->links[bin - 1]);
}

static inline bool is_marked(const arena *a, unsigned bin)
{
    return a->binmap[bin / 64] >> bin % 64 & 1;
}

static inline heap *heap_of(const void *address)
{
    return (heap *)round_down((uintptr_t)address, ALLOCFUZZ_RESERVATION);
}

static inline chunk *first_in_heap(const ptmalloc *pt, const heap *h)
{
    size_t records = pt->rules.heap_record + (h->older ? 0 : pt->rules.arena_record);
    return chunk_at(h, round_up(records + HEADER, ALIGNMENT) - HEADER);
}

/* The flag that the arena's chunks carry while in use. */
static inline size_t arena_flag(const arena *a)
{
    return a->number ? SECONDARY : 0;
}

/* The main arena comes first. NULL after the last. */
static inline arena *arena_after(const arena *a)
{
    return a->next->number ? a->next : NULL;
}

/* From sizes to bins and from chunks to arenas: what the allocator and its checker both need. */
#pragma once

#include "alloc/ptmalloc/ptmalloc.h"

enum {
    ARENA_RECORD = 2208, /* follows the heap's own in an arena's first heap */
    END_POST = 16,       /* a header of size 0 that ends a stretch with no top */
};

_Static_assert(sizeof(heap) == 32, "the heap fits the least record of any release");
_Static_assert(sizeof(arena) <= ARENA_RECORD, "the arena fits");

/* Numbers both the tcache's bins and the fast bins. */
static inline size_t class_of(size_t size)
{
    return (size - MIN_CHUNK) / ALIGNMENT;
}

static inline size_t size_of_class(size_t index)
{
    return MIN_CHUNK + index * ALIGNMENT;
}

/* Small bins hold one size each. Large ones come in bands, each with wider bins than the last. */
static inline unsigned bin_of(size_t size)
{
    if (size < MIN_LARGE)
        return (unsigned)(size / ALIGNMENT);
    if (size < 3136)
        return (unsigned)(FIRST_LARGE_BIN + (size - MIN_LARGE) / 64);
    if (size < 10752)
        return (unsigned)(97 + (size - 3072) / 512);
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
    return chunk_at(h, pt->rules.heap_record + (h->older ? 0 : ARENA_RECORD));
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

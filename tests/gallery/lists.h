/* A plain heap for gallery allocators to be odd upon: a free list for each power of two, and a
 * mapping for each large block. */
#pragma once

#include "family.h"

#include <sys/mman.h>

enum {
    LARGEST_ORDER = 16,
    REGION = 1 << 20
};

typedef struct {
    char *chunk;
    size_t length; /* of the chunk */
    size_t asked;
    size_t unused; /* so that what follows is aligned to 16 */
} header;

static void *free_chunks[LARGEST_ORDER + 1];

static inline header *header_of(void *block)
{
    return (header *)block - 1;
}

static inline char *map(size_t length)
{
    void *start = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return start == MAP_FAILED ? NULL : start;
}

static inline char *take_chunk(unsigned order)
{
    static char *region;
    static size_t left;
    char *chunk = free_chunks[order];
    if (chunk) {
        free_chunks[order] = *(void **)chunk;
        return chunk;
    }
    if (left >> order == 0) {
        if (!(chunk = map(REGION)))
            return NULL;
        region = chunk;
        left = REGION;
    }
    left -= (size_t)1 << order;
    return region + left;
}

static inline void *place_in(char *chunk, size_t length, size_t alignment, size_t size)
{
    if (!chunk)
        return NULL;
    char *block = chunk + (round_up((size_t)chunk + sizeof(header), alignment) - (size_t)chunk);
    *header_of(block) = (header){chunk, length, size, 0};
    return block;
}

static inline void *list_take(size_t alignment, size_t size)
{
    size_t length = sizeof(header) + alignment + size;
    unsigned order = 64 - (unsigned)__builtin_clzl(length - 1);
    return order > LARGEST_ORDER ? place_in(map(length), length, alignment, size)
                                 : place_in(take_chunk(order), (size_t)1 << order, alignment, size);
}

static inline void list_give(void *block)
{
    header h = *header_of(block);
    if (h.length > 1 << LARGEST_ORDER) {
        munmap(h.chunk, h.length);
        return;
    }
    void **list = &free_chunks[__builtin_ctzl(h.length)];
    *(void **)h.chunk = *list;
    *list = h.chunk;
}

#ifndef OWN_TAKE
static void *take(size_t alignment, size_t size)
{
    return list_take(alignment, size);
}
#endif

#ifndef OWN_GIVE
static void give(void *block)
{
    list_give(block);
}
#endif

#ifndef OWN_CAPACITY
static size_t capacity_of(void *block)
{
    const header *h = header_of(block);
    return (size_t)(h->chunk + h->length - (char *)block);
}
#endif

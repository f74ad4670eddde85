/* A chunk, and the bin for its size. A chunk tells both whether it is in use and whether the one
 * below is; with neither bit it has a mapping of its own. */
#pragma once

#include "alloc/dlmalloc/dlmalloc.h"

enum {
    WORD = sizeof(size_t),
    HEADER = 2 * WORD,
    ALIGNMENT = 2 * WORD,
    MIN_CHUNK = 4 * WORD,
    MIN_TREE = 256,
    SMALL_STEP = 8,           /* so only the even small bins are ever used on x86-64 */
    SEGMENT_FOOT = 10 * WORD, /* kept free above the top, for the segment's record */
    MAPPING_FOOT = 4 * WORD,
};

enum {
    BELOW_USED = 1,
    USED = 2,
    FLAGS = 7
};

typedef dl_chunk chunk;
struct dl_chunk {
    size_t below_size; /* of a mapped chunk: the bytes of its mapping that come before it */
    size_t head;
    chunk *next, *previous; /* a ring of one size; `next` leads to newer ones in a tree */
    /* In a tree, only the oldest of each ring is a node. */
    chunk *child[2];
    chunk **holder; /* the root or the parent's child that points here; NULL if it is no node */
};

/* The foot of a chunk's own mapping. A space lists them, so that they can end with it. */
struct dl_mapping {
    const dl_space *owner;
    dl_mapping *older;
    dl_mapping **holder; /* what points here */
    size_t length;
};
_Static_assert(sizeof(dl_mapping) == MAPPING_FOOT, "it ends where the mapping does");

static inline chunk *chunk_at(const void *base, size_t offset)
{
    return (chunk *)((uintptr_t)base + offset);
}

static inline size_t size_of(const chunk *c)
{
    return c->head & ~(size_t)FLAGS;
}

static inline chunk *above(const chunk *c)
{
    return chunk_at(c, size_of(c));
}

static inline chunk *chunk_of(const void *block)
{
    return chunk_at(block, -(size_t)HEADER);
}

static inline bool has_own_mapping(const chunk *c)
{
    return !(c->head & (USED | BELOW_USED));
}

static inline dl_mapping *mapping_of(const chunk *c)
{
    return (dl_mapping *)above(c);
}

static inline char *start_of_mapping(const dl_mapping *m)
{
    return (char *)chunk_at(m, MAPPING_FOOT - m->length);
}

/* Two bins for each power of two, from 256 up. The last takes all from 12 MiB. */
static inline unsigned tree_of(size_t size)
{
    unsigned top_bit = bit_width(size | MIN_TREE) - 1;
    return (unsigned)min_size(2 * (top_bit - 8) + (size >> (top_bit - 1) & 1), TREE_BINS - 1);
}

/* The size bit that chooses between the root's children: the highest that varies in the bin. */
static inline size_t first_branch_bit(unsigned tree)
{
    return (size_t)1 << (tree == TREE_BINS - 1 ? POINTER_BITS - 1 : tree / 2 + 6);
}

static inline char *end_of_segment(const dl_segment *s)
{
    return s->base + s->size;
}

/* A chunk: a size word, then the caller's block. The word before the size belongs to the chunk
 * below, as payload while that is in use and as its size once it is free. That boundary tag lets
 * a free merge with both neighbours in constant time. */
#pragma once

#include "alloc/relaxed.h"
#include "base/bits.h"

enum {
    WORD = sizeof(size_t),
    HEADER = 2 * WORD,
    ALIGNMENT = 16,
    /* From an aligned address to a chunk whose block is aligned: 8 bytes on i386, else none. */
    SKEW = ALIGNMENT - HEADER,
    MIN_CHUNK = 4 * WORD,
    MIN_LARGE = MIN_CHUNK + 62 * ALIGNMENT, /* there is a small bin for each size below it */
};

/* The low bits of the size word. */
enum {
    BELOW_IN_USE = 1, /* a chunk in the tcache or a fast bin counts as in use */
    MAPPED = 2,
    SECONDARY = 4, /* in use, and not the main arena's */
    FLAGS = 7,
};

typedef struct chunk chunk;
struct chunk {
    size_t below_size; /* of a mapped chunk: the bytes of its mapping that come before it */
    size_t head;
    union {
        struct {
            chunk *next, *previous;
            chunk *smaller, *larger; /* the ring of sizes in a large bin */
        };
        struct {
            uintptr_t hidden_next; /* in the tcache or a fast bin */
            uintptr_t key;         /* in the tcache: a hint that the chunk is cached */
        };
    };
};

_Static_assert(offsetof(chunk, next) == HEADER, "links lie in the payload");
_Static_assert(offsetof(chunk, smaller) == MIN_CHUNK, "the least chunk holds two links");

/* The owner of a chunk reads its head with no lock, while a neighbour may change a flag in it. */
static inline size_t head_of(const chunk *c)
{
    return PEEK(c->head);
}

static inline void set_head(chunk *c, size_t head)
{
    POKE(c->head, head);
}

static inline size_t size_of(const chunk *c)
{
    return head_of(c) & ~(size_t)FLAGS;
}

static inline void set_size(chunk *c, size_t size)
{
    set_head(c, size | (head_of(c) & FLAGS));
}

static inline chunk *chunk_at(const void *base, size_t offset)
{
    return (chunk *)((uintptr_t)base + offset);
}

static inline chunk *above(const chunk *c)
{
    return chunk_at(c, size_of(c));
}

static inline chunk *below(const chunk *c)
{
    return chunk_at(c, -c->below_size);
}

static inline bool is_in_use(const chunk *c)
{
    return head_of(above(c)) & BELOW_IN_USE;
}

static inline void *block_of(const chunk *c)
{
    return c ? chunk_at(c, HEADER) : NULL;
}

static inline chunk *chunk_of(const void *block)
{
    return chunk_at(block, -(size_t)HEADER);
}

/* Whether its block is. */
static inline bool is_aligned(const chunk *c)
{
    return (uintptr_t)c % ALIGNMENT == SKEW;
}

/* Safe-linking: a single link is stored mixed with its own page number, so that a stray write
 * seldom leaves an aligned pointer. */
static inline void set_hidden_next(chunk *c, const void *next)
{
    c->hidden_next = (uintptr_t)&c->hidden_next / PAGE ^ (uintptr_t)next;
}

static inline void *hidden_next(const chunk *c)
{
    return (void *)((uintptr_t)&c->hidden_next / PAGE ^ c->hidden_next);
}

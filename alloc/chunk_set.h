/* A checker's set of the chunks that it has met in bins. It finds a chunk that is listed twice,
 * which also ends every cycle, and lets the walk over the heap tick each one off.
 *
 * Where most chunks lie, a byte for each word of the heap holds the marks. Other addresses are
 * hashed: an entry is an address, a mark in its two low bits, and the number of the check above it,
 * so that starting a new check costs nothing. Zero-initialise it. */
#pragma once

#include "allocfuzz.h"
#include "base/bits.h"

enum {
    NOT_LISTED = 0,
    CHUNK_SET_MARKS = 3,
    CHUNK_SET_EPOCH_SHIFT = 48,
    CHUNK_SET_WORD = 8
};

typedef struct {
    allocfuzz_system *system;
    uintptr_t near;
    size_t near_words;
    uint8_t *near_marks;
    uint64_t *entries;
    size_t mask; /* the number of entries, less one */
    size_t count, hashed;
    uint64_t epoch;
} chunk_set;

/* Most addresses are expected in the `size` bytes from `near` on. */
void chunk_set_begin(chunk_set *r, allocfuzz_system *system, const void *near, size_t size);

void chunk_set_free(chunk_set *r);
/* An address that is in the set and was not ticked off, or NULL. */
const void *chunk_set_first_left(const chunk_set *r);

bool chunk_set_add_hashed(chunk_set *r, const void *address, unsigned mark);
unsigned chunk_set_take_hashed(const chunk_set *r, const void *address);

static inline size_t chunk_set_word(const chunk_set *r, const void *address)
{
    return ((uintptr_t)address - r->near) / CHUNK_SET_WORD;
}

/* False if the address, a multiple of CHUNK_SET_WORD, is there already. `mark` is 1 to
 * CHUNK_SET_MARKS. */
static inline bool chunk_set_add(chunk_set *r, const void *address, unsigned mark)
{
    size_t word = chunk_set_word(r, address);
    r->count++;
    if (word >= r->near_words)
        return chunk_set_add_hashed(r, address, mark);
    if (r->near_marks[word])
        return false;
    r->near_marks[word] = (uint8_t)mark;
    return true;
}

/* Returns the address's mark, or NOT_LISTED. The caller takes it off `count` if there was one. */
static inline unsigned chunk_set_take(const chunk_set *r, const void *address)
{
    size_t word = chunk_set_word(r, address);
    if (__builtin_expect(word >= r->near_words, false))
        return chunk_set_take_hashed(r, address);
    unsigned mark = r->near_marks[word];
    r->near_marks[word] = NOT_LISTED;
    return mark;
}

static inline unsigned chunk_set_remove(chunk_set *r, const void *address)
{
    unsigned mark = chunk_set_take(r, address);
    r->count -= mark != NOT_LISTED;
    return mark;
}

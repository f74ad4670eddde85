/* A checker's roll of the chunks that it has met in bins. It finds a chunk that is listed twice,
 * which also ends every cycle, and lets the walk over the heap tick each one off.
 *
 * Where most chunks lie, a byte for each word of the heap holds the marks. Other addresses are
 * hashed: an entry is an address, a mark in its two low bits, and the number of the check above it,
 * so that starting a new check costs nothing. Zero-initialise it. */
#pragma once

#include "allocfuzz.h"
#include "base/bits.h"

enum {
    ROLL_ABSENT = 0,
    ROLL_MARKS = 3,
    ROLL_EPOCH_SHIFT = 48,
    ROLL_WORD = 8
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
} roll;

/* Most addresses are expected in the `size` bytes from `near` on. */
void roll_begin(roll *r, allocfuzz_system *system, const void *near, size_t size);

void roll_free(roll *r);
/* An address that is on the roll and was not ticked off, or NULL. */
const void *roll_first_unticked(const roll *r);

bool roll_add_hashed(roll *r, const void *address, unsigned mark);
unsigned roll_take_hashed(const roll *r, const void *address);

static inline size_t roll_word(const roll *r, const void *address)
{
    return ((uintptr_t)address - r->near) / ROLL_WORD;
}

/* False if the address, a multiple of ROLL_WORD, is there already. `mark` is 1 to ROLL_MARKS. */
static inline bool roll_add(roll *r, const void *address, unsigned mark)
{
    size_t word = roll_word(r, address);
    r->count++;
    if (word >= r->near_words)
        return roll_add_hashed(r, address, mark);
    if (r->near_marks[word])
        return false;
    r->near_marks[word] = (uint8_t)mark;
    return true;
}

/* Returns the address's mark, or ROLL_ABSENT. The caller takes it off `count` if there was one. */
static inline unsigned roll_take(const roll *r, const void *address)
{
    size_t word = roll_word(r, address);
    if (__builtin_expect(word >= r->near_words, false))
        return roll_take_hashed(r, address);
    unsigned mark = r->near_marks[word];
    r->near_marks[word] = ROLL_ABSENT;
    return mark;
}

static inline unsigned roll_tick(roll *r, const void *address)
{
    unsigned mark = roll_take(r, address);
    r->count -= mark != ROLL_ABSENT;
    return mark;
}

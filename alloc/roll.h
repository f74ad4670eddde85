/* A checker's roll of the chunks that it has met in bins. It finds a chunk that is listed twice,
 * which also ends every cycle, and lets the walk over the heap tick each one off.
 *
 * An entry is an address, a mark in its two low bits, and the number of the check above it, so
 * that starting a new check costs nothing. Zero-initialise it. */
#pragma once

#include "allocfuzz.h"
#include "base/bits.h"

enum {
    ROLL_ABSENT = 0,
    ROLL_MARKS = 3,
    ROLL_EPOCH_SHIFT = 48
};

typedef struct {
    allocfuzz_system *system;
    uint64_t *entries;
    size_t mask; /* the number of entries, less one */
    size_t count;
    uint64_t epoch;
} roll;

void roll_begin(roll *r, allocfuzz_system *system);
void roll_grow(roll *r);
void roll_free(roll *r);
/* An address that is on the roll and was not ticked off, or NULL. */
const void *roll_first_unticked(const roll *r);

/* The address's entry, or else the vacant one where it belongs. */
static inline uint64_t *roll_place(const roll *r, const void *address)
{
    uint64_t key = (uint64_t)address | r->epoch;
    for (size_t i = (uint64_t)address * 0x9e3779b97f4a7c15U >> 36;; i++) {
        uint64_t *entry = &r->entries[i & r->mask];
        if (*entry < r->epoch || (*entry & ~(uint64_t)ROLL_MARKS) == key)
            return entry;
    }
}

/* False if the address, a multiple of 4, is there already. `mark` is 1 to ROLL_MARKS. */
static inline bool roll_add(roll *r, const void *address, unsigned mark)
{
    if (++r->count > r->mask / 4)
        roll_grow(r);
    uint64_t *entry = roll_place(r, address);
    if (*entry >= r->epoch)
        return false;
    *entry = (uint64_t)address | r->epoch | mark;
    return true;
}

/* Returns the address's mark, or ROLL_ABSENT. */
static inline unsigned roll_tick(roll *r, const void *address)
{
    uint64_t *entry = roll_place(r, address);
    unsigned mark = *entry < r->epoch ? ROLL_ABSENT : *entry & ROLL_MARKS;
    if (mark) {
        *entry -= mark;
        r->count--;
    }
    return mark;
}

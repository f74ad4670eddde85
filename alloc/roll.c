#include "alloc/roll.h"

#include "base/raw.h"

enum {
    FIRST_CAPACITY = 512
};
#define ONE_EPOCH ((uint64_t)1 << ROLL_EPOCH_SHIFT)

static void make_empty(roll *r, size_t capacity)
{
    r->entries = r->system->scratch(r->system, NULL, 0, capacity * sizeof *r->entries);
    r->mask = capacity - 1;
    raw_fill(r->entries, 0, capacity * sizeof *r->entries);
}

static const void *address_in(uint64_t entry)
{
    return (void *)((entry & ~(uint64_t)ROLL_MARKS) % ONE_EPOCH);
}

void roll_begin(roll *r, allocfuzz_system *system)
{
    if (r->epoch + ONE_EPOCH == 0)
        roll_free(r);
    r->system = system;
    r->epoch += ONE_EPOCH;
    r->count = 0;
    if (!r->entries)
        make_empty(r, FIRST_CAPACITY);
}

void roll_grow(roll *r)
{
    roll old = *r;
    make_empty(r, 4 * (old.mask + 1));
    for (size_t i = 0; i <= old.mask; i++)
        if (old.entries[i] >= r->epoch)
            *roll_place(r, address_in(old.entries[i])) = old.entries[i];
    roll_free(&old);
}

void roll_free(roll *r)
{
    if (r->entries)
        r->system->scratch(r->system, r->entries, (r->mask + 1) * sizeof *r->entries, 0);
    *r = (roll){0};
}

const void *roll_first_unticked(const roll *r)
{
    for (size_t i = 0; r->count && i <= r->mask; i++)
        if (r->entries[i] >= r->epoch && r->entries[i] & ROLL_MARKS)
            return address_in(r->entries[i]);
    return NULL;
}

#include "alloc/chunk_set.h"

#include "base/bits.h"
#include "base/raw.h"

enum {
    FIRST_CAPACITY = 512,
    LEAST_NEAR_WORDS = 4096,
    MOST_NEAR_WORDS = 1 << 16
};
#define ONE_EPOCH ((uint64_t)1 << CHUNK_SET_EPOCH_SHIFT)

static void *new_blank(const chunk_set *r, size_t size)
{
    void *memory = r->system->scratch(r->system, NULL, 0, size);
    raw_fill(memory, 0, size);
    return memory;
}

static void give_back(const chunk_set *r, void *memory, size_t size)
{
    if (memory)
        r->system->scratch(r->system, memory, size, 0);
}

static const void *address_in(uint64_t entry)
{
    return (void *)(uintptr_t)((entry & ~(uint64_t)CHUNK_SET_MARKS) % ONE_EPOCH);
}

/* The address's entry, or else the vacant one where it belongs. */
static uint64_t *place_of(const chunk_set *r, const void *address)
{
    uint64_t key = (uintptr_t)address | r->epoch;
    for (size_t i = (size_t)((uintptr_t)address * 0x9e3779b97f4a7c15U >> 36);; i++) {
        uint64_t *entry = &r->entries[i & r->mask];
        if (*entry < r->epoch || (*entry & ~(uint64_t)CHUNK_SET_MARKS) == key)
            return entry;
    }
}

/* A check that passed has ticked off every mark, so only one that failed leaves any. */
void chunk_set_begin(chunk_set *r, allocfuzz_system *system, const void *near, size_t size)
{
    if (r->count || r->epoch + ONE_EPOCH == 0)
        chunk_set_free(r);
    r->system = system;
    r->epoch += ONE_EPOCH;
    r->hashed = 0;
    r->near = round_down((uintptr_t)near, CHUNK_SET_WORD);
    size_t words = min_size(size / CHUNK_SET_WORD, MOST_NEAR_WORDS);
    if (words <= r->near_words)
        return;
    give_back(r, r->near_marks, r->near_words);
    r->near_words = min_size(max_size(4 * words, LEAST_NEAR_WORDS), MOST_NEAR_WORDS);
    r->near_marks = new_blank(r, r->near_words);
}

static void grow(chunk_set *r)
{
    chunk_set old = *r;
    r->mask = old.entries ? 4 * old.mask + 3 : FIRST_CAPACITY - 1;
    r->entries = new_blank(r, (r->mask + 1) * sizeof *r->entries);
    for (size_t i = 0; old.entries && i <= old.mask; i++)
        if (old.entries[i] >= r->epoch)
            *place_of(r, address_in(old.entries[i])) = old.entries[i];
    give_back(r, old.entries, (old.mask + 1) * sizeof *old.entries);
}

bool chunk_set_add_hashed(chunk_set *r, const void *address, unsigned mark)
{
    if (++r->hashed > r->mask / 4)
        grow(r);
    uint64_t *entry = place_of(r, address);
    if (*entry >= r->epoch)
        return false;
    *entry = (uintptr_t)address | r->epoch | mark;
    return true;
}

unsigned chunk_set_take_hashed(const chunk_set *r, const void *address)
{
    uint64_t *entry = r->hashed ? place_of(r, address) : NULL;
    if (!entry || *entry < r->epoch)
        return NOT_LISTED;
    unsigned mark = *entry & CHUNK_SET_MARKS;
    *entry -= mark;
    return mark;
}

void chunk_set_free(chunk_set *r)
{
    give_back(r, r->entries, (r->mask + 1) * sizeof *r->entries);
    give_back(r, r->near_marks, r->near_words);
    *r = (chunk_set){0};
}

const void *chunk_set_first_left(const chunk_set *r)
{
    for (size_t word = 0; word < r->near_words; word++)
        if (r->near_marks[word])
            return (void *)(r->near + word * CHUNK_SET_WORD);
    for (size_t i = 0; r->hashed && i <= r->mask; i++)
        if (r->entries[i] >= r->epoch && r->entries[i] & CHUNK_SET_MARKS)
            return address_in(r->entries[i]);
    return NULL;
}

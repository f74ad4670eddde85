/* Linear probing, at most half full. Removal shifts entries back, so there are no tombstones. */
#include "base/map.h"

#include "base/raw.h"

#include "base/memory.h"

#include <stdlib.h>

enum {
    FIRST_CAPACITY = 256
};

static size_t home_of(const map *m, uint64_t key)
{
    return (size_t)scramble(key) & (m->capacity - 1);
}

static map_entry *place_of(const map *m, uint64_t key)
{
    size_t i = home_of(m, key);
    while (m->entries[i].key && m->entries[i].key != key)
        i = (i + 1) & (m->capacity - 1);
    return &m->entries[i];
}

static void grow(map *m)
{
    map old = *m;
    m->capacity = max_size(FIRST_CAPACITY, 2 * old.capacity);
    m->entries = new_zeroed(m->capacity, sizeof *m->entries);
    for (size_t i = 0; i < old.capacity; i++)
        if (old.entries[i].key)
            *place_of(m, old.entries[i].key) = old.entries[i];
    free(old.entries);
}

uint64_t map_get(const map *m, uint64_t key)
{
    return m->count ? place_of(m, key)->value : 0;
}

void map_put(map *m, uint64_t key, uint64_t value)
{
    if (2 * m->count >= m->capacity)
        grow(m);
    map_entry *entry = place_of(m, key);
    m->count += !entry->key;
    *entry = (map_entry){key, value};
}

uint64_t map_take(map *m, uint64_t key)
{
    if (!m->count)
        return 0;
    map_entry *entry = place_of(m, key);
    if (!entry->key)
        return 0;
    uint64_t value = entry->value;
    size_t mask = m->capacity - 1;
    size_t hole = (size_t)(entry - m->entries);
    for (size_t i = (hole + 1) & mask; m->entries[i].key; i = (i + 1) & mask) {
        size_t displacement = (i - home_of(m, m->entries[i].key)) & mask;
        if (displacement >= ((i - hole) & mask)) {
            m->entries[hole] = m->entries[i];
            hole = i;
        }
    }
    m->entries[hole] = (map_entry){0};
    m->count--;
    return value;
}

void map_clear(map *m)
{
    if (m->count)
        raw_fill(m->entries, 0, m->capacity * sizeof *m->entries);
    m->count = 0;
}

void map_free(map *m)
{
    free(m->entries);
    *m = (map){0};
}

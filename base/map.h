/* A hash map from non-zero 64-bit keys to non-zero 64-bit values. Zero-initialise it. */
#pragma once

#include "base/bits.h"

typedef struct {
    uint64_t key;
    uint64_t value;
} map_entry;

typedef struct {
    map_entry *entries;
    size_t capacity; /* 0 or a power of two */
    size_t count;
} map;

/* 0 when the key is absent. */
uint64_t map_get(const map *m, uint64_t key);
void map_put(map *m, uint64_t key, uint64_t value);
/* Removes the key and returns its value, or 0. */
uint64_t map_take(map *m, uint64_t key);
void map_clear(map *m);
void map_free(map *m);

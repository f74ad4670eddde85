/* The unused parts of an address range, handed out lowest first. */
#pragma once

#include "base/memory.h"

#include <stdbool.h>

typedef struct {
    size_t start;
    size_t end;
} range;

typedef VECTOR(range) free_ranges; /* ascending, never touching */

void ranges_reset(free_ranges *gaps, size_t size);
bool ranges_take_lowest(free_ranges *gaps, size_t size, size_t *start);
/* Takes `size` bytes where a gap begins at `start`. */
bool ranges_take_at(free_ranges *gaps, size_t start, size_t size);
void ranges_give(free_ranges *gaps, size_t start, size_t size);
bool ranges_all_taken(const free_ranges *gaps, size_t start, size_t size);

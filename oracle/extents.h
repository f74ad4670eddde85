/* The address ranges of the live blocks, in order: sorted leaves under one sorted row. Finding a
 * range takes logarithmic time; a change moves at most one leaf's entries. Zero-initialise it. */
#pragma once

#include "base/memory.h"

#include <stdint.h>

enum {
    LEAF_CAPACITY = 64
};

typedef struct {
    size_t start;
    size_t end;
    size_t slot;
} extent;

typedef struct {
    size_t count;
    extent items[LEAF_CAPACITY];
} extent_leaf;

typedef struct {
    size_t lowest; /* no start in this leaf is lower, and none in the leaves before is as high */
    extent_leaf *leaf;
} extent_branch;

typedef struct {
    VECTOR(extent_branch) row;
    size_t count;
} extents;

/* Adds the range, or else returns one that it overlaps. */
const extent *extents_add(extents *set, extent range);
void extents_remove(extents *set, size_t start);
/* The first range that starts at `address` or above, or NULL. */
const extent *extents_from(const extents *set, size_t address);
void extents_clear(extents *set);
void extents_free(extents *set);

#define FOR_EACH_EXTENT(e, set)                                                                   \
    for (size_t branch_ = 0; branch_ < (set)->row.count; branch_++)                               \
        for (const extent *(e) = (set)->row.items[branch_].leaf->items;                           \
             (e) < (set)->row.items[branch_].leaf->items + (set)->row.items[branch_].leaf->count; \
             (e)++)

#include "oracle/extents.h"

#include "base/raw.h"

#include <stdlib.h>

static size_t branch_of(const extents *set, size_t address)
{
    size_t low = 0;
    for (size_t span = set->row.count; span > 1; span -= span / 2)
        low += set->row.items[low + span / 2].lowest <= address ? span / 2 : 0;
    return low;
}

static size_t starts_below(const extent_leaf *leaf, size_t address)
{
    size_t low = 0;
    for (size_t span = leaf->count; span > 1; span -= span / 2)
        low += leaf->items[low + span / 2].start < address ? span / 2 : 0;
    return low + (leaf->count && leaf->items[low].start < address);
}

/* Only a lone leaf is ever empty, so a neighbour is at most one leaf away. */
static const extent *at_or_after(const extents *set, size_t branch, size_t index)
{
    const extent_leaf *leaf = set->row.items[branch].leaf;
    if (index < leaf->count)
        return &leaf->items[index];
    return branch + 1 < set->row.count ? set->row.items[branch + 1].leaf->items : NULL;
}

static const extent *before(const extents *set, size_t branch, size_t index)
{
    if (index)
        return &set->row.items[branch].leaf->items[index - 1];
    const extent_leaf *leaf = branch ? set->row.items[branch - 1].leaf : NULL;
    return leaf ? &leaf->items[leaf->count - 1] : NULL;
}

static void split(extents *set, size_t branch)
{
    extent_leaf *full = set->row.items[branch].leaf, *upper = new_zeroed(1, sizeof *upper);
    full->count = upper->count = LEAF_CAPACITY / 2;
    raw_copy(upper->items, full->items + full->count, upper->count * sizeof(extent));
    VECTOR_RESERVE(&set->row, set->row.count + 1);
    extent_branch *place = &set->row.items[branch + 1];
    raw_copy(place + 1, place, (set->row.count++ - branch - 1) * sizeof *place);
    *place = (extent_branch){upper->items[0].start, upper};
}

const extent *extents_add(extents *set, extent range)
{
    if (!set->row.count)
        VECTOR_PUSH(&set->row, (extent_branch){0, new_zeroed(1, sizeof(extent_leaf))});
    size_t branch = branch_of(set, range.start);
    extent_leaf *leaf = set->row.items[branch].leaf;
    size_t index = starts_below(leaf, range.start);
    const extent *below = before(set, branch, index), *above = at_or_after(set, branch, index);
    if (below && below->end > range.start)
        return below;
    if (above && above->start < range.end)
        return above;
    if (index < leaf->count)
        raw_copy(&leaf->items[index + 1], &leaf->items[index],
                 (leaf->count - index) * sizeof range);
    leaf->items[index] = range;
    set->count++;
    if (++leaf->count == LEAF_CAPACITY)
        split(set, branch);
    return NULL;
}

void extents_remove(extents *set, size_t start)
{
    size_t branch = branch_of(set, start);
    extent_leaf *leaf = set->row.items[branch].leaf;
    size_t index = starts_below(leaf, start);
    raw_copy(&leaf->items[index], &leaf->items[index + 1],
             (leaf->count - index - 1) * sizeof(extent));
    set->count--;
    if (--leaf->count || set->row.count == 1)
        return;
    free(leaf);
    extent_branch *place = &set->row.items[branch];
    raw_copy(place, place + 1, (--set->row.count - branch) * sizeof *place);
    set->row.items[0].lowest = 0;
}

const extent *extents_from(const extents *set, size_t address)
{
    if (!set->count)
        return NULL;
    size_t branch = branch_of(set, address);
    return at_or_after(set, branch, starts_below(set->row.items[branch].leaf, address));
}

void extents_clear(extents *set)
{
    while (set->row.count > 1)
        free(set->row.items[--set->row.count].leaf);
    if (set->row.count)
        set->row.items[0].leaf->count = 0;
    set->count = 0;
}

void extents_free(extents *set)
{
    extents_clear(set);
    if (set->row.count)
        free(set->row.items[0].leaf);
    free(set->row.items);
    *set = (extents){0};
}

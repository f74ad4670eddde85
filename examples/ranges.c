/* An allocator of offsets, as for a GPU's memory. It keeps its live parts in an array, in order,
 * and takes the first gap that fits. Each call takes time in proportion to their number.
 *
 *     allocfuzz fuzz --target examples/ranges.c
 */
#include "allocfuzz.h"

#include <string.h>

#define RANGE ((uint64_t)64 << 30)

enum {
    MOST_PARTS = 256
};

typedef struct {
    uint64_t start, end, name;
} part;

typedef struct {
    size_t count;
    uint64_t names;
    part parts[MOST_PARTS];
} ranges;

static void *create(allocfuzz_system *system)
{
    return system->state;
}

static bool take(void *heap, allocfuzz_range *range)
{
    ranges *r = heap;
    for (size_t i = 0; i <= r->count && r->count < MOST_PARTS; i++) {
        uint64_t from = i ? r->parts[i - 1].end : 0, to = i < r->count ? r->parts[i].start : RANGE;
        uint64_t start = (from + range->alignment - 1) & ~(range->alignment - 1);
        if (start > to || range->size > to - start)
            continue;
        memmove(&r->parts[i + 1], &r->parts[i], (r->count++ - i) * sizeof(part));
        r->parts[i] = (part){start, start + range->size, ++r->names};
        range->offset = start;
        range->handle = r->names;
        return true;
    }
    return false;
}

static void give(void *heap, const allocfuzz_range *range)
{
    ranges *r = heap;
    size_t i = 0;
    while (r->parts[i].name != range->handle)
        i++;
    memmove(&r->parts[i], &r->parts[i + 1], (--r->count - i) * sizeof(part));
}

ALLOCFUZZ_TARGET = {
    .state_size = sizeof(ranges),
    .create = create,
    .promises = ALLOCFUZZ_RECOVERS | ALLOCFUZZ_REUSES | ALLOCFUZZ_MONOTONIC,
    .range_size = RANGE,
    .largest_alignment = 1 << 30,
    .take_range = take,
    .give_range = give,
};

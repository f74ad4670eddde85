#include "alloc/system/ranges.h"

#include "base/raw.h"

void ranges_reset(free_ranges *gaps, size_t size)
{
    gaps->count = 0;
    VECTOR_PUSH(gaps, (range){0, size});
}

static size_t first_ending_after(const free_ranges *gaps, size_t address)
{
    size_t low = 0, high = gaps->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (gaps->items[middle].end > address)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

static void remove_gap(free_ranges *gaps, size_t i)
{
    gaps->count--;
    raw_copy(&gaps->items[i], &gaps->items[i + 1], (gaps->count - i) * sizeof(range));
}

static bool take_front(free_ranges *gaps, size_t i, size_t size)
{
    range *gap = &gaps->items[i];
    if (gap->end - gap->start < size)
        return false;
    gap->start += size;
    if (gap->start == gap->end)
        remove_gap(gaps, i);
    return true;
}

bool ranges_take_lowest(free_ranges *gaps, size_t size, size_t *start)
{
    for (size_t i = 0; i < gaps->count; i++) {
        *start = gaps->items[i].start;
        if (take_front(gaps, i, size))
            return true;
    }
    return false;
}

bool ranges_take_at(free_ranges *gaps, size_t start, size_t size)
{
    size_t i = first_ending_after(gaps, start);
    return i < gaps->count && gaps->items[i].start == start && take_front(gaps, i, size);
}

void ranges_give(free_ranges *gaps, size_t start, size_t size)
{
    range given = {start, start + size};
    size_t i = first_ending_after(gaps, start);
    if (i < gaps->count && gaps->items[i].start == given.end) {
        given.end = gaps->items[i].end;
        remove_gap(gaps, i);
    }
    if (i > 0 && gaps->items[i - 1].end == given.start) {
        gaps->items[i - 1].end = given.end;
        return;
    }
    VECTOR_RESERVE(gaps, gaps->count + 1);
    raw_copy(&gaps->items[i + 1], &gaps->items[i], (gaps->count++ - i) * sizeof(range));
    gaps->items[i] = given;
}

bool ranges_all_taken(const free_ranges *gaps, size_t start, size_t size)
{
    size_t i = first_ending_after(gaps, start);
    return i == gaps->count || gaps->items[i].start >= start + size;
}

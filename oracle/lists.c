#include "oracle/lists.h"

#include "base/raw.h"

#include <stdlib.h>

static void insert_after(list *l, entry *before, entry *e)
{
    e->before = before;
    e->after = before ? before->after : l->first;
    *(before ? &before->after : &l->first) = e;
    *(e->after ? &e->after->before : &l->last) = e;
}

static void take_out(list *l, entry *e)
{
    *(e->before ? &e->before->after : &l->first) = e->after;
    *(e->after ? &e->after->before : &l->last) = e->before;
}

static size_t shelves_below(const free_lists *lists, size_t size)
{
    size_t low = 0, high = lists->shelves.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (lists->shelves.items[middle].size < size)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

shelf *lists_shelf_from(const free_lists *lists, size_t size)
{
    size_t i = shelves_below(lists, size);
    return i < lists->shelves.count ? &lists->shelves.items[i] : NULL;
}

entry *lists_add_unsorted(free_index *index, free_lists *lists, chunk c)
{
    entry *e = index->spare ? index->spare : new_zeroed(1, sizeof *e);
    index->spare = e->after;
    *e = (entry){.chunk = c, .home = lists};
    insert_after(&lists->unsorted, NULL, e);
    map_put(&index->by_start, c.at, (uintptr_t)e);
    map_put(&index->by_end, end_of(c), (uintptr_t)e);
    return e;
}

void lists_shelve(entry *e, bool second)
{
    free_lists *lists = e->home;
    size_t size = e->chunk.size, i = shelves_below(lists, size);
    VECTOR_RESERVE(&lists->shelves, lists->shelves.count + 1);
    shelf *s = &lists->shelves.items[i];
    if (i == lists->shelves.count || s->size != size) {
        raw_copy(s + 1, s, (lists->shelves.count++ - i) * sizeof *s);
        *s = (shelf){.size = size};
    }
    take_out(&lists->unsorted, e);
    insert_after(&s->chunks, second ? s->chunks.first : NULL, e);
    e->shelved = true;
}

chunk lists_remove(free_index *index, entry *e)
{
    free_lists *lists = e->home;
    if (e->shelved) {
        size_t i = shelves_below(lists, e->chunk.size);
        shelf *s = &lists->shelves.items[i];
        take_out(&s->chunks, e);
        if (!s->chunks.first)
            raw_copy(s, s + 1, (--lists->shelves.count - i) * sizeof *s);
    } else {
        take_out(&lists->unsorted, e);
    }
    map_take(&index->by_start, e->chunk.at);
    map_take(&index->by_end, end_of(e->chunk));
    e->after = index->spare;
    index->spare = e;
    return e->chunk;
}

entry *lists_starting_at(const free_index *index, size_t start)
{
    return (entry *)(uintptr_t)map_get(&index->by_start, start);
}

entry *lists_ending_at(const free_index *index, size_t end)
{
    return (entry *)(uintptr_t)map_get(&index->by_end, end);
}

void lists_clear(free_index *index, free_lists *lists)
{
    while (lists->unsorted.first)
        lists_remove(index, lists->unsorted.first);
    while (lists->shelves.count)
        lists_remove(index, lists->shelves.items[lists->shelves.count - 1].chunks.first);
}

void lists_free_index(free_index *index)
{
    for (entry *e; (e = index->spare); free(e))
        index->spare = e->after;
    map_free(&index->by_start);
    map_free(&index->by_end);
}

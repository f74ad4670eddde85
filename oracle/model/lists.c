/* The lists of free chunks, and the two indexes that find a chunk's free neighbours. */
#include "oracle/model/state.h"

#include <string.h>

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

static size_t shelves_below(const arena *a, size_t size)
{
    size_t low = 0, high = a->shelves.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (a->shelves.items[middle].size < size)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The shelf of the smallest size that is at least `size`. */
shelf *spec_shelf_from(const arena *a, size_t size)
{
    size_t i = shelves_below(a, size);
    return i < a->shelves.count ? &a->shelves.items[i] : NULL;
}

void spec_add_unsorted(model *m, chunk c)
{
    entry *e = m->spare_entries ? m->spare_entries : new_zeroed(1, sizeof *e);
    m->spare_entries = e->after;
    *e = (entry){.chunk = c};
    insert_after(&c.owner->unsorted, NULL, e);
    map_put(&m->free_by_start, c.at, (uintptr_t)e);
    map_put(&m->free_by_end, end_of(c), (uintptr_t)e);
}

/* A small chunk goes first on its shelf, a large one second. */
void spec_shelve(entry *e)
{
    arena *a = e->chunk.owner;
    size_t size = e->chunk.size, i = shelves_below(a, size);
    VECTOR_RESERVE(&a->shelves, a->shelves.count + 1);
    shelf *s = &a->shelves.items[i];
    if (i == a->shelves.count || s->size != size) {
        memmove(s + 1, s, (a->shelves.count++ - i) * sizeof *s);
        *s = (shelf){.size = size};
    }
    take_out(&a->unsorted, e);
    insert_after(&s->chunks, size < MIN_LARGE ? NULL : s->chunks.first, e);
    e->shelved = true;
}

chunk spec_remove(model *m, entry *e)
{
    arena *a = e->chunk.owner;
    if (e->shelved) {
        size_t i = shelves_below(a, e->chunk.size);
        shelf *s = &a->shelves.items[i];
        take_out(&s->chunks, e);
        if (!s->chunks.first)
            memmove(s, s + 1, (--a->shelves.count - i) * sizeof *s);
    } else {
        take_out(&a->unsorted, e);
    }
    map_take(&m->free_by_start, e->chunk.at);
    map_take(&m->free_by_end, end_of(e->chunk));
    e->after = m->spare_entries;
    m->spare_entries = e;
    return e->chunk;
}

entry *spec_free_at(const model *m, size_t start)
{
    return (entry *)map_get(&m->free_by_start, start);
}

entry *spec_free_ending_at(const model *m, size_t end)
{
    return (entry *)map_get(&m->free_by_end, end);
}

void spec_clear_lists(model *m, arena *a)
{
    for (size_t i = 0; i < FAST_BINS; i++)
        a->fast[i].count = 0;
    while (a->unsorted.first)
        spec_remove(m, a->unsorted.first);
    while (a->shelves.count)
        spec_remove(m, a->shelves.items[a->shelves.count - 1].chunks.first);
}

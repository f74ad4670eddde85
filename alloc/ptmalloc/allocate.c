/* Finding a chunk in an arena. An exact fit in a fast or small bin takes constant time. Anything
 * else first sorts the chunks freed since the last search, and then takes the best fit. */
#include "alloc/ptmalloc/tcache.h"

enum {
    MAX_SORTED_AT_ONCE = 10000
};

static chunk *pop_fast(const ptmalloc *pt, arena *a, size_t size)
{
    chunk **bin = &a->fast[fast_bin_of(size)], *c = *bin;
    insist(pt, is_aligned(c) && size_of(c) == size, "a fast bin is corrupt");
    *bin = hidden_next(c);
    return c;
}

/* More requests of this size are likely, so the tcache is filled while the lock is held. */
static chunk *take_fast(pt_thread *t, arena *a, size_t size)
{
    size_t index = fast_bin_of(size);
    if (size > PEEK(t->pt->tuning.max_fast) || !a->fast[index])
        return NULL;
    chunk *c = pop_fast(t->pt, a, size);
    note(t->pt, STEP_TAKE_FAST, c, size, index);
    while (a->fast[index] && may_stash(t, size))
        tcache_push(t, pop_fast(t->pt, a, size), STEP_STASH);
    return c;
}

static chunk *take_whole(ptmalloc *pt, const arena *a, chunk *c)
{
    pt_unlink(pt, c);
    mark_in_use(a, c);
    return c;
}

static chunk *take_small(pt_thread *t, arena *a, size_t size)
{
    if (size >= MIN_LARGE)
        return NULL;
    chunk *head = bin_head(a, bin_of(size));
    if (head->previous == head) {
        note(t->pt, STEP_SMALL_EMPTY, NULL, size, bin_of(size));
        return NULL;
    }
    chunk *c = take_whole(t->pt, a, head->previous);
    note(t->pt, STEP_TAKE_SMALL, c, size, bin_of(size));
    if (is_cacheable(t->pt, size))
        pt_make_tcache_in(t, a);
    while (head->previous != head && may_stash(t, size))
        tcache_push(t, take_whole(t->pt, a, head->previous), STEP_STASH);
    return c;
}

/* Takes the front of a free chunk. After a small request the rest is remembered, so that a run of
 * them lands side by side. */
static chunk *take_front(ptmalloc *pt, arena *a, chunk *c, size_t size)
{
    size_t rest_size = size_of(c) - size;
    if (rest_size < MIN_CHUNK)
        return take_whole(pt, a, c);
    chunk *rest = chunk_at(c, size);
    pt_unlink(pt, c);
    set_head(c, size | BELOW_IN_USE | arena_flag(a));
    pt_put_unsorted(pt, a, rest, rest_size);
    note(pt, STEP_LEAVE_REST, rest, rest_size, 0);
    if (size < MIN_LARGE)
        a->last_remainder = rest;
    return c;
}

static void vet_unsorted(const ptmalloc *pt, const arena *a, const chunk *c)
{
    insist(pt, size_of(c) >= MIN_CHUNK && size_of(c) <= a->system_bytes,
           "an unsorted chunk has a bad size");
    insist(pt, head_of(above(c)) >= HEADER && size_of(above(c)) <= a->system_bytes,
           "the chunk above an unsorted one has a bad size");
    insist(pt, !is_in_use(c), "an unsorted chunk is marked as in use");
}

/* `all_sorted` counts through a whole request, which may pass here twice. */
static chunk *take_unsorted(pt_thread *t, arena *a, size_t size, size_t *all_sorted)
{
    ptmalloc *pt = t->pt;
    chunk *head = bin_head(a, UNSORTED_BIN);
    bool stashed = false;
    for (size_t sorted = 0; head->previous != head && sorted < MAX_SORTED_AT_ONCE;) {
        chunk *c = head->previous;
        vet_unsorted(pt, a, c);
        if (size < MIN_LARGE && c == a->last_remainder && c == head->next &&
            size_of(c) > size + MIN_CHUNK) {
            note(pt, STEP_TAKE_REMAINDER, c, size_of(c), 0);
            return take_front(pt, a, c, size);
        }
        if (size_of(c) != size) {
            pt_unlink(pt, c);
            pt_put_sorted(pt, a, c);
            sorted++;
            size_t limit = pt->tuning.unsorted_limit;
            if (++*all_sorted > limit && limit && stashed)
                break;
            continue;
        }
        take_whole(pt, a, c);
        pt_make_tcache_in(t, a);
        if (!may_stash(t, size)) {
            note(pt, STEP_TAKE_EXACT, c, size, 0);
            return c;
        }
        tcache_push(t, c, STEP_STASH);
        stashed = true;
    }
    return stashed ? tcache_pop(pt, &t->cache, class_of(size)) : NULL;
}

static chunk *take_best_fit(ptmalloc *pt, arena *a, size_t size)
{
    chunk *head = bin_head(a, bin_of(size)), *largest = head->next;
    if (size < MIN_LARGE || largest == head || size_of(largest) < size)
        return NULL;
    chunk *c = largest->larger; /* the ring wraps round to the smallest */
    while (size_of(c) < size)
        c = c->larger;
    if (c->next != head && size_of(c->next) == size_of(c))
        c = c->next;
    note(pt, STEP_TAKE_BEST_FIT, c, size_of(c), bin_of(size));
    return take_front(pt, a, c, size);
}

static chunk *take_from_next_bin(ptmalloc *pt, arena *a, size_t size)
{
    unsigned bin = pt_filled_bin_from(a, bin_of(size) + 1);
    if (!bin)
        return NULL;
    chunk *c = bin_head(a, bin)->previous;
    note(pt, STEP_TAKE_NEXT_BIN, c, size_of(c), bin);
    return take_front(pt, a, c, size);
}

chunk *pt_allocate(pt_thread *t, arena *a, size_t size)
{
    ptmalloc *pt = t->pt;
    chunk *c;
    if (!a)
        return pt_map(pt, size);
    if ((c = take_fast(t, a, size)) || (c = take_small(t, a, size)))
        return c;
    if (size >= MIN_LARGE)
        pt_consolidate(pt, a);
    for (size_t sorted = 0;;) {
        if ((c = take_unsorted(t, a, size, &sorted)) || (c = take_best_fit(pt, a, size)) ||
            (c = take_from_next_bin(pt, a, size)) || (c = pt_take_top(pt, a, size)))
            return c;
        if (!a->has_fast)
            return pt_take_from_system(t, a, size);
        pt_consolidate(pt, a);
    }
}

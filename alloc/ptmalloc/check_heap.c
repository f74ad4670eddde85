/* The checker's second half: every chunk of every arena, reconciled with the bins. */
#include "alloc/ptmalloc/check.h"

static bool explain_chunk(checker *k, const arena *a, const chunk *c, unsigned mark)
{
    size_t at = offset_of(k, c), size = size_of(c);
    if (is_in_use(c) && mark == LISTED_AS_BINNED)
        return BROKE(k, "binned-in-use", "%#zx (%zu bytes) is in a bin, and marked as in use", at,
                     size);
    if (!is_in_use(c) && mark == LISTED_AS_CACHED)
        return BROKE(k, "cached-not-in-use",
                     "%#zx (%zu bytes) is in the tcache or a fast bin, and marked as free", at,
                     size);
    if (!is_in_use(c) && mark == NOT_LISTED)
        return BROKE(k, "free-not-binned", "%#zx (%zu bytes) is free, and in no bin", at, size);
    if (!is_in_use(c) && above(c)->below_size != size)
        return BROKE(k, "boundary-tag", "the free chunk %#zx has %zu bytes, and its tag says %zu",
                     at, size, above(c)->below_size);
    if (!is_in_use(c) && !(head_of(c) & BELOW_IN_USE))
        return BROKE(k, "unmerged", "%#zx (%zu bytes) and the chunk below are both free", at, size);
    return BROKE(k, "chunk-flags", "%#zx in arena %u has the flags %zu", at, a->number,
                 head_of(c) & FLAGS);
}

/* A chunk's state in six bits, so that one bit of a word can say whether it is a sound one. */
static unsigned state_of(size_t flags, bool is_used, unsigned mark)
{
    return (unsigned)flags + 8U * is_used + 16 * mark;
}

static uint64_t sound_states(const arena *a)
{
    uint64_t states = (uint64_t)1 << state_of(BELOW_IN_USE, false, LISTED_AS_BINNED);
    for (size_t below = 0; below <= BELOW_IN_USE; below++)
        states |= (uint64_t)1 << state_of(arena_flag(a) | below, true, NOT_LISTED) |
                  (uint64_t)1 << state_of(arena_flag(a) | below, true, LISTED_AS_CACHED);
    return states;
}

/* From `first` up to `last`, which is the top or a post. Only a fence has a size of its own kind.
 */
static bool check_stretch(checker *k, const arena *a, const chunk *first, const chunk *last)
{
    const chunk_set met = k->pt->listed; /* a copy stays in registers */
    const uint64_t sound = sound_states(a);
    size_t head = first->head, ticked = 0;
    if (!(head & BELOW_IN_USE))
        return BROKE(k, "chunk-flags", "the first chunk, %#zx, claims a free one below it",
                     offset_of(k, first));
    for (const chunk *c = first, *next; c != last; c = next) {
        size_t size = head & ~(size_t)FLAGS, room = (uintptr_t)last - (uintptr_t)c;
        if (size > room ||
            ((size % ALIGNMENT || size < MIN_CHUNK) && (size != room || last == a->top)))
            return BROKE(k, "chunk-size", "%#zx claims %zu bytes, with %zu left below the top",
                         offset_of(k, c), size, room);
        next = chunk_at(c, size);
        unsigned mark = chunk_set_take(&met, c);
        ticked += mark != NOT_LISTED;
        unsigned state = state_of(head & FLAGS, next->head & BELOW_IN_USE, mark);
        head = next->head;
        if (!(sound >> state & 1) || (mark == LISTED_AS_BINNED && next->below_size != size))
            return explain_chunk(k, a, c, mark);
    }
    k->pt->listed.count -= ticked;
    return (head & FLAGS) == BELOW_IN_USE ||
           BROKE(k, "unmerged", "a free chunk lies below the top, %#zx", offset_of(k, last));
}

/* `end` is where the books say that the stretch ends. */
static bool check_segment(checker *k, const arena *a, segment s, bool has_top)
{
    size_t size = (uintptr_t)s.end - (uintptr_t)s.first;
    if (size < MIN_CHUNK || (uintptr_t)s.end % ALIGNMENT || !can_read_chunk(k, s.first, size))
        return BROKE(k, "heap-extent", "it counts on %zu bytes at %#zx that it does not hold", size,
                     offset_of(k, s.first));
    const chunk *last = has_top ? a->top : chunk_at(s.end, -(size_t)END_POST);
    if (has_top && (last < s.first || size_of(last) < MIN_CHUNK || above(last) != s.end ||
                    (uintptr_t)s.end % PAGE))
        return BROKE(k, "top",
                     "the top, %zu bytes at %#zx, must be a whole chunk that ends the heap",
                     size_of(last), offset_of(k, last));
    return check_stretch(k, a, s.first, last);
}

static bool sums_up(checker *k, const arena *a, size_t total)
{
    return total == a->system_bytes ||
           BROKE(k, "heap-sum", "arena %u counts %zu bytes, and its chunks add up to %zu",
                 a->number, a->system_bytes, total);
}

static bool check_main_arena(checker *k, const arena *a)
{
    const ptmalloc *pt = k->pt;
    size_t total = 0;
    for (size_t i = 0; pt->first && i <= pt->retired_count; i++) {
        segment s = i < pt->retired_count ? pt->retired[i] : (segment){pt->first, above(a->top)};
        if (!check_segment(k, a, s, i == pt->retired_count))
            return false;
        total += (uintptr_t)s.end - (uintptr_t)s.first + SKEW;
    }
    return sums_up(k, a, total);
}

static bool check_secondary_arena(checker *k, const arena *a)
{
    size_t total = 0;
    for (const heap *h = heap_of(a->top); h && total <= a->system_bytes; h = h->older) {
        if (!can_read(k, h, PAGE) || h->arena != a || h->size > h->committed)
            return BROKE(k, "heap-record", "the heap at %#zx is not a sound one of arena %u",
                         offset_of(k, h), a->number);
        if (!check_segment(k, a, (segment){first_in_heap(k->pt, h), chunk_at(h, h->size)}, !total))
            return false;
        total += h->size;
    }
    return sums_up(k, a, total);
}

static bool check_arena_lists(checker *k)
{
    const ptmalloc *pt = k->pt;
    const arena *a = &pt->main;
    for (size_t number = pt->arena_count - 1; number > 0; number--)
        if (a = a->next, !can_read(k, a, sizeof *a) || a->number != number)
            return BROKE(k, "arena-ring", "arena %zu is missing from the ring", number);
    if (a->next != &pt->main)
        return BROKE(k, "arena-ring", "the ring of %zu arenas does not close", pt->arena_count);
    size_t idle = 0;
    for (a = pt->idle; a; a = a->next_idle)
        if (++idle > pt->arena_count || (a != &pt->main && !can_read(k, a, sizeof *a)) ||
            a->threads)
            return BROKE(k, "idle-arena", "place %zu of the idle list is no idle arena", idle);
    return true;
}

static bool check_tops(checker *k)
{
    const ptmalloc *pt = k->pt;
    for (const arena *a = &pt->main; a; a = arena_after(a))
        if (a->top != &pt->no_top && !can_read_chunk(k, a->top, MIN_CHUNK))
            return BROKE(k, "top", "arena %u has its top at %#zx, where no chunk can be", a->number,
                         offset_of(k, a->top));
    /* A chunk record at the top's very start would run past a top of the minimum size. */
    size_t below_top = (uintptr_t)pt->main.top - (uintptr_t)pt->first;
    if (pt->first && can_read_chunk(k, pt->first, below_top + MIN_CHUNK)) {
        k->near = (uintptr_t)pt->first;
        k->near_size = below_top;
    }
    return true;
}

static bool check_tcaches(checker *k, const pt_thread *only)
{
    for (const pt_thread *t = only ? only : k->pt->threads; t; t = only ? NULL : t->next)
        if (t->cache.counts && !pt_check_tcache(k, &t->cache))
            return false;
    return true;
}

bool pt_check(ptmalloc *pt, const pt_thread *only, allocfuzz_fault *fault)
{
    checker k = {.pt = pt, .fault = fault};
    if (!check_arena_lists(&k) || !check_tops(&k))
        return false;
    chunk_set_begin(&pt->listed, pt->system, (void *)k.near, k.near_size);
    if (!check_tcaches(&k, only))
        return false;
    for (const arena *a = &pt->main; a; a = arena_after(a))
        if (!pt_check_bins(&k, a) || !(a->number ? check_secondary_arena : check_main_arena)(&k, a))
            return false;
    return !pt->listed.count ||
           BROKE(&k, "not-a-chunk", "a bin holds %#zx, where no chunk of its arena starts",
                 offset_of(&k, chunk_set_first_left(&pt->listed)));
}

/* The top chunk, and growing it: the main arena by the break, the others inside reservations.
 * Sums with the top pad may wrap, as in glibc, because mallopt lets it be negative. */
#include "alloc/ptmalloc/internal.h"

#define MIN_HEAP (32 * KIB)

/* The top always keeps room for a chunk, which becomes the fence if it is ever left behind. */
chunk *pt_take_top(ptmalloc *pt, arena *a, size_t size)
{
    chunk *c = a->top;
    size_t room = size_of(c);
    insist(pt, room <= a->system_bytes, "the top is larger than the heap");
    if (room < size + MIN_CHUNK)
        return NULL;
    note(pt, STEP_TAKE_TOP, c, size, room - size);
    set_head(c, size | BELOW_IN_USE | arena_flag(a));
    a->top = above(c);
    set_head(a->top, (room - size) | BELOW_IN_USE);
    return c;
}

static void extend_top(const ptmalloc *pt, arena *a, size_t length)
{
    note(pt, STEP_EXTEND, a->top, length, 0);
    set_size(a->top, size_of(a->top) + length);
    add_system_bytes(a, length);
}

/* The old top ends in a fence, a tiny chunk that stays in use so that nothing merges past it, and
 * a post that holds the fence's tag. The rest of it is freed. */
static void move_top(pt_thread *t, arena *a, chunk *top, size_t size)
{
    chunk *old = a->top;
    size_t old_size = size_of(old);
    a->top = top;
    set_head(top, size | BELOW_IN_USE);
    if (!old_size)
        return;
    size_t usable = old_size >= 2 * MIN_CHUNK ? old_size - MIN_CHUNK - SKEW : 0;
    chunk *fence = chunk_at(old, usable), *post = chunk_at(old, old_size - END_POST);
    post->below_size = old_size - usable - END_POST;
    set_head(post, BELOW_IN_USE);
    set_head(fence, post->below_size | BELOW_IN_USE | arena_flag(a));
    if (usable) {
        set_head(old, usable | BELOW_IN_USE | arena_flag(a));
        pt_release(t, a, old);
    }
}

static void begin_segment(pt_thread *t, chunk *start, size_t length)
{
    ptmalloc *pt = t->pt;
    note(pt, STEP_NEW_SEGMENT, start, length, 0);
    if (pt->first) {
        size_t used = pt->retired_count * sizeof(segment);
        pt->retired = pt->system->scratch(pt->system, pt->retired, used, used + sizeof(segment));
        pt->retired[pt->retired_count++] = (segment){pt->first, above(pt->main.top)};
    }
    pt->first = chunk_at(start, SKEW);
    add_system_bytes(&pt->main, length);
    move_top(t, &pt->main, pt->first, length - SKEW);
}

/* Whole pages at the break, wherever the program has left it. */
static chunk *take_from_break(allocfuzz_system *system, size_t length)
{
    size_t lead = -(uintptr_t)system->sbrk(system, 0) % PAGE;
    char *old = (intptr_t)length > 0 ? system->sbrk(system, (intptr_t)(lead + length)) : NULL;
    return old && (uintptr_t)(old + lead) % PAGE == 0 ? chunk_at(old, lead) : NULL;
}

/* The bytes in front of the first chunk are made up for with a whole page, if one can be had. */
static size_t make_up_for_skew(ptmalloc *pt, const chunk *end)
{
    if (SKEW == 0 || pt->scattered)
        return 0;
    if (take_from_break(pt->system, PAGE) == end)
        return PAGE;
    note_refusal(pt, PAGE);
    return 0;
}

static void grow_main_arena(pt_thread *t, arena *a, size_t size)
{
    ptmalloc *pt = t->pt;
    allocfuzz_system *system = pt->system;
    bool at_break = !pt->scattered && system->sbrk(system, 0) == above(a->top);
    size_t kept = at_break ? size_of(a->top) : 0;
    size_t padded = size + PEEK(pt->tuning.top_pad) + MIN_CHUNK;
    size_t length = round_up(padded - kept, PAGE);
    chunk *start = take_from_break(system, length);
    if (start == above(a->top)) {
        extend_top(pt, a, length);
        return;
    }
    if (!start) {
        if ((intptr_t)length > 0)
            note_refusal(pt, length);
        bool afresh = pt->rules.segment_is_sized_afresh;
        if (afresh)
            length = round_up(padded, PAGE);
        else if (!pt->scattered)
            length = round_up(length + kept, pt->rules.first_segment_unit);
        length = max_size(length, pt->rules.least_segment);
        if (length <= size && !afresh)
            return;
        if (!(start = system->map(system, length))) {
            note_refusal(pt, length);
            return;
        }
        pt->scattered = true;
    }
    begin_segment(t, start, length + make_up_for_skew(pt, chunk_at(start, length)));
}

heap *pt_open_heap(ptmalloc *pt, size_t size)
{
    allocfuzz_system *system = pt->system;
    size_t padded = size + PEEK(pt->tuning.top_pad);
    if (min_size(size, padded) > ALLOCFUZZ_RESERVATION)
        return NULL;
    size_t length = round_up(min_size(max_size(padded, MIN_HEAP), ALLOCFUZZ_RESERVATION), PAGE);
    heap *h = system->reserve(system);
    if (h && !system->commit(system, h, length)) {
        system->release(system, h);
        h = NULL;
    }
    if (!h) {
        note_refusal(pt, length);
        return NULL;
    }
    note(pt, STEP_NEW_HEAP, h, length, 0);
    h->size = h->committed = length;
    return h;
}

static bool extend_heap(ptmalloc *pt, arena *a, size_t size)
{
    heap *h = heap_of(a->top);
    size_t growth = round_up(size + MIN_CHUNK - size_of(a->top), PAGE), grown = h->size + growth;
    if (growth - 1 > ALLOCFUZZ_RESERVATION || grown > ALLOCFUZZ_RESERVATION)
        return false;
    if (grown > h->committed) {
        if (!pt->system->commit(pt->system, chunk_at(h, h->committed), grown - h->committed)) {
            note_refusal(pt, grown - h->committed);
            return false;
        }
        h->committed = grown;
    }
    h->size = grown;
    extend_top(pt, a, growth);
    return true;
}

static bool add_heap(pt_thread *t, arena *a, size_t size)
{
    size_t record = t->pt->rules.heap_record;
    heap *h = pt_open_heap(t->pt, size + MIN_CHUNK + record);
    if (!h)
        return false;
    h->arena = a;
    h->older = heap_of(a->top);
    add_system_bytes(a, h->size);
    move_top(t, a, first_in_heap(t->pt, h), h->size - record);
    return true;
}

static bool grow_secondary_arena(pt_thread *t, arena *a, size_t size)
{
    return extend_heap(t->pt, a, size) || add_heap(t, a, size);
}

chunk *pt_take_from_system(pt_thread *t, arena *a, size_t size)
{
    ptmalloc *pt = t->pt;
    bool maps_first = size >= PEEK(pt->tuning.map_threshold) &&
                      PEEK(pt->mappings) < PEEK(pt->tuning.max_mappings);
    chunk *c = maps_first ? pt_map(pt, size) : NULL;
    if (c)
        return c;
    if (a == &pt->main) {
        grow_main_arena(t, a, size);
    } else if (!grow_secondary_arena(t, a, size) && !maps_first) {
        if ((c = pt_map(pt, size)) || !pt->rules.heap_asks_twice)
            return c;
        grow_secondary_arena(t, a, size);
    }
    return pt_take_top(pt, a, size);
}

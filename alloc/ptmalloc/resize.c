/* realloc and aligned allocation. Both get a chunk that is large enough, and free what is over. */
#include "alloc/ptmalloc/internal.h"

/* Makes two chunks in use of one, and returns the upper. */
static chunk *cut_in_two(const arena *a, chunk *c, size_t size)
{
    chunk *upper = chunk_at(c, size);
    set_head(upper, (size_of(c) - size) | BELOW_IN_USE | arena_flag(a));
    set_size(c, size);
    return upper;
}

static chunk *cut_tail(const ptmalloc *pt, const arena *a, chunk *c, size_t size)
{
    chunk *tail = cut_in_two(a, c, size);
    note(pt, STEP_CUT_TAIL, tail, size_of(tail), 0);
    return tail;
}

static bool grow_into_top(const ptmalloc *pt, arena *a, chunk *c, size_t size)
{
    size_t room = size_of(c) + size_of(a->top);
    if (above(c) != a->top || room < size + MIN_CHUNK)
        return false;
    note(pt, STEP_GROW_INTO_TOP, c, size, 0);
    set_size(c, size);
    a->top = above(c);
    set_head(a->top, (room - size) | BELOW_IN_USE);
    return true;
}

static bool grow_into_free(ptmalloc *pt, arena *a, chunk *c, size_t size)
{
    chunk *next = above(c);
    if (next == a->top || is_in_use(next) || size_of(c) + size_of(next) < size)
        return false;
    note(pt, STEP_GROW_INTO_FREE, next, size_of(next), 0);
    pt_unlink(pt, next);
    set_size(c, size_of(c) + size_of(next));
    mark_in_use(a, c);
    return true;
}

chunk *pt_resize(pt_thread *t, arena *a, chunk *c, size_t size)
{
    ptmalloc *pt = t->pt;
    insist(pt, size_of(c) >= MIN_CHUNK && size_of(c) < a->system_bytes,
           "realloc of a chunk with a bad size");
    insist(pt, head_of(above(c)) > HEADER && size_of(above(c)) < a->system_bytes,
           "realloc of a chunk whose neighbour has a bad size");
    if (size_of(c) >= size) {
        note(pt, STEP_KEEP, c, size_of(c), 0);
    } else if (!grow_into_top(pt, a, c, size) && !grow_into_free(pt, a, c, size)) {
        chunk *moved = chunk_size_for(pt, size - ALIGNMENT + 1) ? pt_allocate(t, a, size) : NULL;
        if (!moved)
            return NULL;
        if (moved != above(c)) {
            note(pt, STEP_MOVE, c, size_of(c), 0);
            memcpy(block_of(moved), block_of(c), size_of(c) - WORD);
            pt_release(t, a, c);
            return moved;
        }
        /* The new chunk lies right above, so the two together serve with no copy. */
        set_size(c, size_of(c) + size_of(moved));
    }
    if (size_of(c) - size >= MIN_CHUNK)
        pt_release(t, a, cut_tail(pt, a, c, size));
    return c;
}

/* A mapping cannot give its front back, so the chunk only notes how much there is. */
static chunk *skip_in_mapping(chunk *c, size_t lead)
{
    chunk *aligned = chunk_at(c, lead);
    aligned->below_size = c->below_size + lead;
    set_head(aligned, (size_of(c) - lead) | MAPPED);
    return aligned;
}

static void free_scrap(pt_thread *t, arena *a, chunk *scrap)
{
    (t->pt->rules.memalign_merges_scraps ? pt_release_merged : pt_release)(t, a, scrap);
}

/* The padding leaves a tail of at least MIN_CHUNK, wherever the aligned block falls. */
chunk *pt_allocate_aligned(pt_thread *t, arena *a, size_t alignment, size_t size)
{
    size_t padded;
    if (__builtin_add_overflow(size, alignment + MIN_CHUNK, &padded) ||
        !chunk_size_for(t->pt, padded))
        return NULL;
    chunk *c = pt_allocate(t, a, chunk_size_for(t->pt, padded));
    if (!c)
        return NULL;
    size_t lead = -(uintptr_t)block_of(c) % alignment;
    bool may_be_short = head_of(c) & MAPPED && t->pt->rules.mapped_lead_may_be_short;
    if (lead && lead < MIN_CHUNK && !may_be_short)
        lead += alignment;
    if (head_of(c) & MAPPED)
        return skip_in_mapping(c, lead);
    if (lead) {
        chunk *front = c;
        note(t->pt, STEP_CUT_LEAD, front, lead, alignment);
        c = cut_in_two(a, front, lead);
        free_scrap(t, a, front);
    }
    if (size_of(c) > size + MIN_CHUNK || t->pt->rules.memalign_merges_scraps)
        free_scrap(t, a, cut_tail(t->pt, a, c, size));
    return c;
}

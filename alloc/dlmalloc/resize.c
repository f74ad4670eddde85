/* Changing a chunk's ends where it lies: for realloc, and for alignment. */
#include "alloc/dlmalloc/internal.h"

static void free_tail(dl_space *s, chunk *c, size_t size)
{
    note(s, STEP_CUT_TAIL, chunk_at(c, size), size_of(c) - size, 0);
    dl_merge(s, divide(c, size));
}

static bool grow_upwards(dl_space *s, chunk *c, size_t size)
{
    chunk *next = above(c);
    size_t gain = size - size_of(c);
    if (next->head & USED || size_of(next) < gain || (next == s->top && s->top_size == gain))
        return false;
    if (next == s->top) {
        set_top(s, chunk_at(next, gain), s->top_size - gain);
    } else if (next == s->victim) {
        gain = dl_cut_victim(s, gain);
    } else {
        gain = size_of(next);
        dl_unlink(s, next);
    }
    make_used(c, size_of(c) + gain);
    note(s, STEP_GROW_IN_PLACE, c, size_of(c), 0);
    return true;
}

chunk *dl_resize_in_place(dl_space *s, chunk *c, size_t size)
{
    if (size_of(c) >= size)
        note(s, STEP_KEEP, c, size_of(c), 0);
    else if (!grow_upwards(s, c, size))
        return NULL;
    if (size_of(c) - size >= MIN_CHUNK)
        free_tail(s, c, size);
    return c;
}

/* `c` has room for `size` bytes at any alignment, with a whole chunk in front. */
chunk *dl_align(dl_space *s, chunk *c, size_t alignment, size_t size)
{
    size_t lead = -((uintptr_t)c + HEADER) & (alignment - 1);
    lead += lead && lead < MIN_CHUNK ? alignment : 0;
    chunk *aligned = chunk_at(c, lead);
    if (has_own_mapping(c)) {
        aligned->head = size_of(c) - lead;
        aligned->below_size = lead;
        return aligned;
    }
    if (lead) {
        note(s, STEP_CUT_LEAD, c, lead, alignment);
        divide(c, lead);
        dl_merge(s, c);
    }
    if (size_of(aligned) > size + MIN_CHUNK)
        free_tail(s, aligned, size);
    return aligned;
}

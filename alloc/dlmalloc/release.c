/* Freeing a chunk. What merges with the victim or the top becomes part of it. */
#include "alloc/dlmalloc/internal.h"

/* Returns true if the neighbour was the victim, which is in no bin. */
static bool absorb(dl_space *s, chunk *neighbour, step side)
{
    note(s, side, neighbour, size_of(neighbour), 0);
    if (neighbour != s->victim) {
        dl_unlink(s, neighbour);
        return false;
    }
    set_victim(s, NULL, 0);
    return true;
}

destination dl_merge(dl_space *s, chunk *c)
{
    size_t size = size_of(c);
    chunk *next = above(c);
    bool is_victim = false;
    if (!(c->head & BELOW_USED)) {
        size += c->below_size;
        c = chunk_at(c, -c->below_size);
        insist(s, (char *)c >= s->lowest, "the chunk below lies outside the heap");
        is_victim = absorb(s, c, STEP_MERGE_BELOW);
    }
    if (next == s->top) {
        set_top(s, c, size + s->top_size);
        note(s, STEP_MERGE_TOP, c, s->top_size, 0);
        return WENT_TO_TOP;
    }
    if (!(next->head & USED)) {
        size += size_of(next);
        is_victim |= absorb(s, next, STEP_MERGE_ABOVE);
    }
    if (is_victim) {
        note(s, STEP_MERGE_VICTIM, c, size, 0);
        set_victim(s, c, size);
        return WENT_TO_VICTIM;
    }
    dl_put_in_bin(s, make_free(c, size));
    return size < MIN_TREE ? WENT_TO_SMALL_BIN : WENT_TO_TREE;
}

void dl_release(dl_space *s, chunk *c)
{
    if (has_own_mapping(c)) {
        dl_unmap(s, c);
        return;
    }
    destination where = dl_merge(s, c);
    if (where == WENT_TO_TOP && s->top_size > s->trim_above)
        dl_trim(s, 0);
    else if (where == WENT_TO_TREE && --s->frees_until_sweep == 0)
        dl_sweep_segments(s);
}

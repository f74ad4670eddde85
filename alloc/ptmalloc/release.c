/* Freeing a chunk: into the tcache, into a fast bin, or merged with its neighbours. The tests on
 * the way are the ones by which glibc notices a double or invalid free. */
#include "alloc/ptmalloc/tcache.h"

/* A free that leaves this much in one piece tidies the whole arena. */
enum {
    BIG_FREE = 65536
};

static void vet_size_above(const ptmalloc *pt, const arena *a, const chunk *c)
{
    insist(pt, head_of(above(c)) > HEADER && size_of(above(c)) < a->system_bytes,
           "free of a chunk whose neighbour has a bad size");
}

static void scrub(const ptmalloc *pt, chunk *c)
{
    int perturb = PEEK(pt->tuning.perturb);
    if (perturb)
        memset(block_of(c), perturb, size_of(c) - HEADER);
}

static void put_fast(ptmalloc *pt, arena *a, chunk *c)
{
    size_t index = fast_bin_of(size_of(c));
    vet_size_above(pt, a, c);
    scrub(pt, c);
    insist(pt, a->fast[index] != c, "double free: the chunk heads its fast bin");
    note(pt, STEP_PUT_FAST, c, size_of(c), index);
    set_hidden_next(c, a->fast[index]);
    a->fast[index] = c;
    a->has_fast = true;
}

/* Joins the chunk with its free neighbours and files the whole, whose size it returns. */
static size_t merge(ptmalloc *pt, arena *a, chunk *c, bool sorts_small)
{
    size_t size = size_of(c);
    chunk *next = above(c);
    if (!(head_of(c) & BELOW_IN_USE)) {
        insist(pt, size_of(below(c)) == c->below_size, "a free chunk's two sizes disagree");
        c = below(c);
        note(pt, STEP_MERGE_BELOW, c, size_of(c), 0);
        size += size_of(c);
        pt_unlink(pt, c);
    }
    if (next == a->top) {
        size += size_of(next);
        set_head(c, size | BELOW_IN_USE);
        a->top = c;
        note(pt, STEP_MERGE_TOP, c, size, 0);
        return size;
    }
    if (is_in_use(next)) {
        set_head(next, head_of(next) & ~(size_t)BELOW_IN_USE);
    } else {
        note(pt, STEP_MERGE_ABOVE, next, size_of(next), 0);
        size += size_of(next);
        pt_unlink(pt, next);
    }
    if (sorts_small && size < MIN_LARGE) {
        pt_put_small(pt, a, c, size);
    } else {
        note(pt, STEP_PUT_UNSORTED, c, size, 0);
        pt_put_unsorted(pt, a, c, size);
    }
    return size;
}

void pt_consolidate(ptmalloc *pt, arena *a)
{
    if (!a->has_fast)
        return;
    note(pt, STEP_CONSOLIDATE, NULL, 0, 0);
    a->has_fast = false;
    for (size_t index = 0; index < FAST_BINS; index++) {
        for (chunk *c; (c = a->fast[index]);) {
            insist(pt, is_aligned(c) && fast_bin_of(size_of(c)) == index, "a fast bin is corrupt");
            a->fast[index] = hidden_next(c);
            merge(pt, a, c, false);
        }
    }
}

static void vet_before_merging(const ptmalloc *pt, const arena *a, const chunk *c)
{
    bool in_one_piece = !a->number && !pt->scattered;
    insist(pt, c != a->top, "double free: the chunk is the top");
    insist(pt, !in_one_piece || above(c) < above(a->top), "free of a chunk beyond the heap");
    insist(pt, is_in_use(c), "double free: the chunk is not in use");
    vet_size_above(pt, a, c);
}

void pt_release_merged(pt_thread *t, arena *a, chunk *c)
{
    ptmalloc *pt = t->pt;
    vet_before_merging(pt, a, c);
    scrub(pt, c);
    if (merge(pt, a, c, pt->rules.frees_into_small_bins) >= BIG_FREE) {
        pt_consolidate(pt, a);
        pt_trim_after_free(pt, a);
    }
}

void pt_release_uncached(pt_thread *t, arena *a, chunk *c)
{
    ptmalloc *pt = t->pt;
    if (size_of(c) <= PEEK(pt->tuning.max_fast))
        put_fast(pt, a, c);
    else
        pt_release_merged(t, a, c);
}

void pt_release(pt_thread *t, arena *a, chunk *c)
{
    if (!try_to_cache_leftover(t, c))
        pt_release_uncached(t, a, c);
}

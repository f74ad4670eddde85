/* Listing the chunks of a heap that the checker has passed. */
#include "alloc/ptmalloc/layout.h"

typedef struct {
    ptmalloc *pt;
    allocfuzz_visitor *visit;
    void *context;
} walker;

static void tell_binned(const walker *w, const chunk *c, allocfuzz_chunk bin)
{
    bin.start = c;
    bin.size = size_of(c);
    w->visit(w->context, &bin);
}

static void walk_arena_bins(const walker *w, const arena *a)
{
    allocfuzz_chunk bin = {.state = ALLOCFUZZ_CACHED, .bin_kind = "fast", .owner = a->number};
    for (; bin.bin < fast_bins(w->pt); bin.bin++)
        for (const chunk *c = a->fast[bin.bin]; c; c = hidden_next(c))
            tell_binned(w, c, bin);
    bin.state = ALLOCFUZZ_FREE;
    for (bin.bin = UNSORTED_BIN; bin.bin <= LAST_BIN; bin.bin++) {
        bin.bin_kind = bin.bin == UNSORTED_BIN     ? "unsorted"
                       : bin.bin < FIRST_LARGE_BIN ? "small"
                                                   : "large";
        for (const chunk *head = bin_head(a, bin.bin), *c = head->next; c != head; c = c->next)
            tell_binned(w, c, bin);
    }
    if (size_of(a->top))
        tell_binned(
            w, a->top,
            (allocfuzz_chunk){.state = ALLOCFUZZ_TOP, .bin_kind = "top", .owner = a->number});
}

void pt_walk_bins(void *handle, allocfuzz_visitor *visit, void *context)
{
    ptmalloc *pt = handle;
    walker w = {pt, visit, context};
    for (const pt_thread *t = pt->threads; t; t = t->next) {
        allocfuzz_chunk bin = {.state = ALLOCFUZZ_CACHED,
                               .bin_kind = "tcache",
                               .owner = (uintptr_t)chunk_of(t->cache.counts)};
        for (; bin.bin < pt->rules.tcache_bins; bin.bin++)
            for (void *block = t->cache.blocks[bin.bin]; block;
                 block = hidden_next(chunk_of(block)))
                tell_binned(&w, chunk_of(block), bin);
    }
    for (const arena *a = &pt->main; a; a = arena_after(a))
        walk_arena_bins(&w, a);
}

/* A chunk's own header does not tell whether it is cached, or is a tcache. */
static void note_state(void *context, const allocfuzz_chunk *c)
{
    if (c->state == ALLOCFUZZ_CACHED)
        chunk_set_add(context, c->start, 1);
}

static void tell(const walker *w, const void *start, size_t size, allocfuzz_chunk_state state)
{
    w->visit(w->context, &(allocfuzz_chunk){.start = start, .size = size, .state = state});
}

static void walk_segment(const walker *w, const arena *a, segment s)
{
    static const allocfuzz_chunk_state by_mark[] = {ALLOCFUZZ_USED, ALLOCFUZZ_CACHED,
                                                    ALLOCFUZZ_OVERHEAD};
    for (const chunk *c = s.first; c < s.end; c = above(c)) {
        size_t left = (uintptr_t)s.end - (uintptr_t)c;
        if (c == a->top || left <= size_of(c) + END_POST) {
            tell(w, c, left, c == a->top ? ALLOCFUZZ_TOP : ALLOCFUZZ_OVERHEAD);
            return;
        }
        tell(w, c, size_of(c),
             is_in_use(c) ? by_mark[chunk_set_remove(&w->pt->listed, c)] : ALLOCFUZZ_FREE);
    }
}

void pt_walk(void *handle, allocfuzz_visitor *visit, void *context)
{
    ptmalloc *pt = handle;
    walker w = {pt, visit, context};
    chunk_set_begin(&pt->listed, pt->system, NULL, 0);
    pt_walk_bins(pt, note_state, &pt->listed);
    for (const pt_thread *t = pt->threads; t; t = t->next)
        chunk_set_add(&pt->listed, chunk_of(t->cache.counts), 2);
    for (size_t i = 0; i < pt->retired_count; i++)
        walk_segment(&w, &pt->main, pt->retired[i]);
    if (pt->first)
        walk_segment(&w, &pt->main, (segment){pt->first, above(pt->main.top)});
    for (const arena *a = arena_after(&pt->main); a; a = arena_after(a)) {
        for (const heap *h = heap_of(a->top); h; h = h->older) {
            tell(&w, h, (uintptr_t)first_in_heap(pt, h) - (uintptr_t)h, ALLOCFUZZ_OVERHEAD);
            walk_segment(&w, a, (segment){first_in_heap(pt, h), chunk_at(h, h->size)});
        }
    }
}

uint64_t pt_fingerprint(void *handle)
{
    const ptmalloc *pt = handle;
    const tuning *t = &pt->tuning;
    uint64_t hash =
        HASH_OF(t->max_fast, t->top_pad, t->trim_threshold, t->map_threshold,
                (uint64_t)t->max_mappings, (uint64_t)t->perturb, t->thresholds_fixed, pt->scattered,
                pt->next_calloc_is_malloc, (uintptr_t)pt->next_shared, (uintptr_t)pt->idle);
    for (const arena *a = &pt->main; a; a = arena_after(a))
        hash = HASH_OF(hash, (uintptr_t)a->last_remainder, a->has_fast, a->binmap[0], a->binmap[1],
                       a->threads);
    return hash;
}

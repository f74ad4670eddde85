/* Listing and counting the chunks of a space that the checker has passed. */
#include "alloc/dlmalloc/chunk.h"

typedef struct {
    allocfuzz_visitor *visit;
    void *context;
    allocfuzz_chunk bin;
} walker;

static void tell_one(walker w, const chunk *c)
{
    w.bin.start = c;
    w.bin.size = size_of(c);
    w.visit(w.context, &w.bin);
}

static void tell_ring(walker w, const chunk *first)
{
    for (const chunk *c = first; c; c = c->next == first ? NULL : c->next)
        tell_one(w, c);
}

static void tell_tree(walker w, const chunk *node)
{
    if (!node)
        return;
    w.bin.depth++;
    tell_ring(w, node);
    tell_tree(w, node->child[0]);
    tell_tree(w, node->child[1]);
}

void dl_walk_bins(const dl_space *s, uintptr_t owner, allocfuzz_visitor *visit, void *context)
{
    walker w = {visit, context, {.state = ALLOCFUZZ_FREE, .owner = owner, .bin_kind = "victim"}};
    if (s->victim)
        tell_one(w, s->victim);
    for (w.bin.bin_kind = "small"; w.bin.bin < SMALL_BINS; w.bin.bin++)
        tell_ring(w, s->small[w.bin.bin]);
    for (w.bin.bin_kind = "tree", w.bin.bin = 0; w.bin.bin < TREE_BINS; w.bin.bin++)
        tell_tree(w, s->trees[w.bin.bin]);
    w.bin = (allocfuzz_chunk){.state = ALLOCFUZZ_TOP, .owner = owner, .bin_kind = "top"};
    if (s->top)
        tell_one(w, s->top);
}

void dl_walk(const dl_space *s, allocfuzz_visitor *visit, void *context)
{
    for (const dl_segment *g = s->top ? &s->segment : NULL; g; g = g->older) {
        for (const chunk *c = (chunk *)g->base; (char *)c < end_of_segment(g); c = above(c)) {
            allocfuzz_chunk told = {.start = c, .size = size_of(c)};
            told.state = c == s->top                            ? ALLOCFUZZ_TOP
                         : c == chunk_of(g) || c == chunk_of(s) ? ALLOCFUZZ_OVERHEAD
                         : c->head & USED                       ? ALLOCFUZZ_USED
                                                                : ALLOCFUZZ_FREE;
            visit(context, &told);
            if (c == s->top)
                break;
        }
    }
}

static void count_free(void *context, const allocfuzz_chunk *c)
{
    struct mallinfo2 *info = context;
    info->ordblks++;
    info->fordblks += c->size;
}

struct mallinfo2 dl_mallinfo(const dl_space *s)
{
    struct mallinfo2 info = {.arena = s->footprint - s->mapped_bytes,
                             .hblks = s->mappings,
                             .hblkhd = s->mapped_bytes,
                             .usmblks = s->max_footprint,
                             .keepcost = s->top_size};
    dl_walk_bins(s, 0, count_free, &info);
    info.uordblks = info.arena - info.fordblks;
    return info;
}

uint64_t dl_fingerprint(const dl_space *s)
{
    return HASH_OF((uintptr_t)s->victim, s->footprint_limit, s->granularity, s->trim_threshold,
                   s->map_threshold, s->trim_above, s->frees_until_sweep, s->avoids_break);
}

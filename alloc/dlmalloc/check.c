/* The checker. It follows every bin and puts each chunk in a set, then walks every segment and
 * ticks them off. It tests each pointer before it follows it. */
#include "alloc/dlmalloc/chunk.h"

typedef struct {
    dl_space *space;
    allocfuzz_fault *fault;
    bool met_victim;
} checker;

#define BROKE(k, ...) allocfuzz_broke((k)->fault, __VA_ARGS__)

static size_t at(const checker *k, const void *address)
{
    return (uintptr_t)address - (uintptr_t)k->space->system->origin;
}

static bool is_held(const checker *k, const void *start, size_t size)
{
    return (uintptr_t)start % ALIGNMENT == 0 &&
           k->space->system->owns(k->space->system, start, size);
}

static bool note_listed(checker *k, const chunk *c, const char *kind, size_t bin)
{
    const dl_segment *newest = &k->space->segment;
    bool is_near = k->space->top && (uintptr_t)c % ALIGNMENT == 0 &&
                   (uintptr_t)c - (uintptr_t)newest->base < newest->size - SEGMENT_FOOT;
    if (!is_near && !is_held(k, c, sizeof *c))
        return BROKE(k, "wild-link", "%s %zu leads to %#zx, where no chunk can be", kind, bin,
                     at(k, c));
    return chunk_set_add(&k->space->listed, c, 1) ||
           BROKE(k, "listed-twice", "%s %zu holds %#zx, which is in a bin already", kind, bin,
                 at(k, c));
}

/* `first` is in the set already. */
static bool check_ring(checker *k, const chunk *first, size_t size, const char *kind, size_t bin)
{
    const chunk *c = first;
    do {
        if (size_of(c) != size)
            return BROKE(k, "ring-size", "%s %zu has %#zx, of %zu bytes, in the ring for %zu", kind,
                         bin, at(k, c), size_of(c), size);
        if (c != first && size >= MIN_TREE && (c->holder || c->child[0] || c->child[1]))
            return BROKE(k, "tree-links", "%#zx in tree %zu is no node, and has a node's links",
                         at(k, c), bin);
        if (c->next != first && !note_listed(k, c->next, kind, bin))
            return false;
        if (c->next->previous != c)
            return BROKE(k, "ring-links", "in %s %zu, %#zx does not point back to %#zx", kind, bin,
                         at(k, c->next), at(k, c));
    } while ((c = c->next) != first);
    return true;
}

/* The bits of a size above `bit` must be those of `path`. Recursion ends when the bits do. */
static bool check_node(checker *k, chunk *const *holder, unsigned tree, size_t path, size_t bit)
{
    const chunk *node = *holder;
    if (!note_listed(k, node, "tree", tree))
        return false;
    size_t size = size_of(node), spelt = (2 * first_branch_bit(tree) - 1) & ~(2 * bit - 1);
    if (size < MIN_TREE || tree_of(size) != tree)
        return BROKE(k, "wrong-bin", "tree %u holds %#zx, whose %zu bytes do not belong there",
                     tree, at(k, node), size);
    if ((size & spelt) != path || bit < WORD)
        return BROKE(k, "tree-path",
                     "in tree %u the path to %#zx spells %#zx, and its size is %#zx", tree,
                     at(k, node), path, size);
    if (node->holder != holder)
        return BROKE(k, "tree-links", "%#zx in tree %u does not point to its parent", at(k, node),
                     tree);
    for (size_t side = 0; side < 2; side++)
        if (node->child[side] &&
            !check_node(k, &node->child[side], tree, path | side * bit, bit / 2))
            return false;
    return check_ring(k, node, size, "tree", tree);
}

static bool check_bitmap(checker *k, chunk *const *bins, uint32_t map, const char *kind)
{
    uint32_t filled = 0;
    for (unsigned bin = 0; bin < 32; bin++)
        filled |= (uint32_t)(bins[bin] != NULL) << bin;
    return filled == map || BROKE(k, "bitmap", "the bit of %s %d does not tell whether it is empty",
                                  kind, __builtin_ctz(filled ^ map));
}

static bool check_bins(checker *k)
{
    const dl_space *s = k->space;
    if (!check_bitmap(k, s->small, s->small_map, "small bin") ||
        !check_bitmap(k, s->trees, s->tree_map, "tree"))
        return false;
    for (uint32_t map = s->small_map; map; map &= map - 1) {
        size_t bin = (size_t)__builtin_ctz(map);
        if (!note_listed(k, s->small[bin], "small bin", bin) ||
            !check_ring(k, s->small[bin], bin * SMALL_STEP, "small bin", bin))
            return false;
    }
    for (uint32_t map = s->tree_map; map; map &= map - 1) {
        unsigned tree = (unsigned)__builtin_ctz(map);
        if (!check_node(k, &s->trees[tree], tree, 0, first_branch_bit(tree)))
            return false;
    }
    return true;
}

static bool check_free_chunk(checker *k, const chunk *c)
{
    const dl_space *s = k->space;
    size_t size = size_of(c);
    if (!(c->head & BELOW_USED) || above(c) == s->top)
        return BROKE(k, "unmerged", "the free chunk %#zx has a free neighbour", at(k, c));
    if (above(c)->below_size != size)
        return BROKE(k, "boundary-tag", "the free chunk %#zx has %zu bytes, and its tag says %zu",
                     at(k, c), size, above(c)->below_size);
    bool binned = chunk_set_remove(&k->space->listed, c);
    if (c != s->victim)
        return binned || BROKE(k, "free-not-binned", "%#zx (%zu bytes) is free, and in no bin",
                               at(k, c), size);
    k->met_victim = true;
    return (!binned && size == s->victim_size) ||
           BROKE(k, "victim", "the victim %#zx must be in no bin and have %zu bytes; it has %zu",
                 at(k, c), s->victim_size, size);
}

/* `last` is the top, or the segment's record. */
static bool check_chunks(checker *k, const chunk *c, const chunk *last)
{
    for (size_t below = BELOW_USED;; below = c->head & USED ? BELOW_USED : 0, c = above(c)) {
        size_t room = (uintptr_t)last - (uintptr_t)c;
        if ((c->head & (FLAGS & ~USED)) != below)
            return BROKE(k, "chunk-flags", "%#zx is wrong about the chunk below it", at(k, c));
        if (!room)
            return true;
        if (size_of(c) > room || size_of(c) < MIN_CHUNK || size_of(c) % ALIGNMENT)
            return BROKE(k, "chunk-size", "%#zx claims %zu bytes, with %zu left in its segment",
                         at(k, c), size_of(c), room);
        if (!(c->head & USED) && !check_free_chunk(k, c))
            return false;
    }
}

static bool check_extent(checker *k, const dl_segment *segment)
{
    const dl_space *s = k->space;
    const chunk *last = segment == &s->segment ? s->top : chunk_of(segment);
    if (segment->size < PAGE || segment->size % PAGE || !s->lowest || segment->base < s->lowest ||
        !is_held(k, segment->base, segment->size) || (uintptr_t)last % ALIGNMENT ||
        (uintptr_t)last - (uintptr_t)segment->base > segment->size - SEGMENT_FOOT)
        return BROKE(k, "segment", "it counts on %zu bytes at %#zx, with their last chunk at %#zx",
                     segment->size, at(k, segment->base), at(k, last));
    if (last == s->top && (last->head != (s->top_size | BELOW_USED) || !s->top_size ||
                           (char *)above(last) + SEGMENT_FOOT != end_of_segment(segment)))
        return BROKE(k, "top",
                     "the top, %zu bytes at %#zx, must end its segment and follow a chunk in use",
                     s->top_size, at(k, last));
    return last == s->top ||
           (last->head & USED && (char *)above(last) == end_of_segment(segment)) ||
           BROKE(k, "segment", "the record at %#zx must be in use, and end its segment",
                 at(k, last));
}

static bool check_segments(checker *k)
{
    const dl_space *s = k->space;
    size_t total = s->mapped_bytes;
    for (const dl_segment *g = s->top ? &s->segment : NULL; g && total <= s->footprint;
         g = g->older) {
        bool is_newest = g == &s->segment;
        if (!is_newest && !is_held(k, chunk_of(g), HEADER + sizeof *g))
            return BROKE(k, "segment", "a segment's record is said to be at %#zx", at(k, g));
        if (!check_extent(k, g) ||
            !check_chunks(k, (chunk *)g->base, is_newest ? s->top : chunk_of(g)))
            return false;
        total += g->size;
    }
    if (!s->mappings != !s->mapped_bytes)
        return BROKE(k, "footprint-sum", "it counts %zu mappings of %zu bytes", s->mappings,
                     s->mapped_bytes);
    return (total == s->footprint && s->footprint <= s->max_footprint) ||
           BROKE(k, "footprint-sum",
                 "it holds %zu bytes, counts %zu, and says that it never had over %zu", total,
                 s->footprint, s->max_footprint);
}

/* A cycle ends at a foot whose `holder` is wrong. */
static bool check_mappings(checker *k)
{
    const dl_space *s = k->space;
    size_t count = 0, bytes = 0;
    for (dl_mapping *const *holder = &s->newest_mapping; *holder; holder = &(*holder)->older) {
        const dl_mapping *m = *holder;
        if (!is_held(k, m, sizeof *m) || m->holder != holder || m->owner != s || !m->length ||
            m->length % PAGE || !is_held(k, start_of_mapping(m), m->length))
            return BROKE(k, "mapping-list",
                         "%#zx is listed, and is no foot of a mapping of its own", at(k, m));
        count++;
        bytes += m->length;
    }
    return (count == s->mappings && bytes == s->mapped_bytes) ||
           BROKE(k, "mapping-list", "it lists %zu mappings of %zu bytes, and counts %zu of %zu",
                 count, bytes, s->mappings, s->mapped_bytes);
}

bool dl_check(dl_space *space, allocfuzz_fault *fault)
{
    checker k = {space, fault, false};
    chunk_set_begin(&space->listed, space->system, space->segment.base, space->segment.size);
    if ((space->top && !check_extent(&k, &space->segment)) || !check_bins(&k) ||
        !check_segments(&k) || !check_mappings(&k))
        return false;
    if (!k.met_victim && (space->victim || space->victim_size))
        return BROKE(&k, "victim", "the victim, %zu bytes at %#zx, is no free chunk",
                     space->victim_size, at(&k, space->victim));
    return !space->listed.count ||
           BROKE(&k, "binned-not-free", "a bin holds %#zx, which is no free chunk",
                 at(&k, chunk_set_first_left(&space->listed)));
}

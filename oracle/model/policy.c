/* Which chunk serves a request, and where a freed chunk goes. */
#include "oracle/model/state.h"

enum {
    MAX_SORTED_AT_ONCE = 10000,
    BIG_FREE = 65536, /* a free that leaves this much in one piece tidies the arena */
};

unsigned spec_bin_of(size_t size)
{
    static const struct {
        size_t width, widths, first_bin;
    } bands[] = {{16, 63, BY_WIDTH(0, 1)},
                 {64, BY_WIDTH(48, 45), BY_WIDTH(48, 49)},
                 {512, 20, 91},
                 {4096, 10, 110},
                 {32768, 4, 119},
                 {262144, 2, 124}};
    for (size_t i = 0; i < COUNT_OF(bands); i++)
        if (size < (bands[i].widths + 1) * bands[i].width)
            return (unsigned)(bands[i].first_bin + size / bands[i].width);
    return 126;
}

static entry *add_unsorted(model *m, chunk c)
{
    return lists_add_unsorted(&m->free, &((arena *)c.owner)->lists, c);
}

/* Joins `c` with its free neighbours and files the whole, whose size it returns. */
static size_t merge(model *m, chunk c, bool shelves_small)
{
    arena *a = c.owner;
    entry *below = lists_ending_at(&m->free, c.at), *above = lists_starting_at(&m->free, end_of(c));
    if (below) {
        c.at = below->chunk.at;
        c.size += lists_remove(&m->free, below).size;
    }
    if (end_of(c) == a->top.at) {
        c.size += a->top.size;
        a->top = c;
        return c.size;
    }
    if (above)
        c.size += lists_remove(&m->free, above).size;
    entry *e = add_unsorted(m, c);
    if (shelves_small && c.size < MIN_LARGE)
        lists_shelve(e, false);
    return c.size;
}

void spec_consolidate(model *m, arena *a)
{
    a->has_fast = false;
    for (size_t i = 0; i < FAST_BINS; i++)
        while (a->fast[i].count)
            merge(m, a->fast[i].items[--a->fast[i].count], false);
}

static void release_by_merging(model *m, chunk c)
{
    if (merge(m, c, m->rules.frees_into_small_bins) >= BIG_FREE) {
        spec_consolidate(m, c.owner);
        spec_trim_after_free(m, c.owner);
    }
}

void spec_release_uncached(model *m, chunk c)
{
    arena *a = c.owner;
    if (c.size <= m->tuning.max_fast) {
        VECTOR_PUSH(&a->fast[fast_bin_for(c.size)], c);
        a->has_fast = true;
    } else {
        release_by_merging(m, c);
    }
}

/* What the allocator frees of its own accord. */
void spec_release_leftover(model *m, chunk c)
{
    if (!m->rules.leftovers_skip_tcache && spec_has_room(m, c.size))
        spec_cache(m, c);
    else
        spec_release_uncached(m, c);
}

/* The newest fast chunk. Others of its size move to the tcache. */
static chunk take_fast(model *m, arena *a, size_t size)
{
    if (size > m->tuning.max_fast || !a->fast[fast_bin_for(size)].count)
        return NO_CHUNK;
    __auto_type bin = &a->fast[fast_bin_for(size)];
    chunk c = bin->items[--bin->count];
    while (bin->count && spec_may_stash(m, size))
        spec_cache(m, bin->items[--bin->count]);
    return c;
}

static entry *oldest_small(const arena *a, size_t size)
{
    shelf *s = size < MIN_LARGE ? lists_shelf_from(&a->lists, size) : NULL;
    return s && s->size == size ? s->chunks.last : NULL;
}

/* The oldest small chunk of exactly this size. Others of its size move to the tcache. */
static chunk take_small(model *m, arena *a, size_t size)
{
    entry *e = oldest_small(a, size);
    if (!e)
        return NO_CHUNK;
    chunk c = lists_remove(&m->free, e);
    if (spec_is_cacheable(m, size))
        spec_make_tcache_in(m, a);
    while (spec_may_stash(m, size) && (e = oldest_small(a, size)))
        spec_cache(m, lists_remove(&m->free, e));
    return c;
}

/* The front of a free chunk. A rest that can stand alone becomes unsorted. */
static chunk split(model *m, entry *e, size_t size)
{
    chunk rest = lists_remove(&m->free, e);
    if (rest.size - size < MIN_CHUNK)
        return rest;
    chunk c = cut(&rest, size);
    add_unsorted(m, rest);
    if (size < MIN_LARGE)
        ((arena *)rest.owner)->last_remainder = rest.at;
    return c;
}

/* Shelves the unsorted chunks, oldest first, and looks out for an exact fit on the way. A small
 * chunk goes first on its shelf, a large one second. `in_all` counts those shelved for one request.
 */
static chunk take_unsorted(model *m, arena *a, size_t size, size_t *in_all)
{
    bool cached_one = false;
    for (size_t shelved = 0; a->lists.unsorted.last && shelved < MAX_SORTED_AT_ONCE;) {
        entry *e = a->lists.unsorted.last;
        bool lone_remainder = e == a->lists.unsorted.first && e->chunk.at == a->last_remainder;
        if (size < MIN_LARGE && lone_remainder && e->chunk.size > size + MIN_CHUNK)
            return split(m, e, size);
        if (e->chunk.size == size) {
            chunk c = lists_remove(&m->free, e);
            spec_make_tcache_in(m, a);
            if (!spec_may_stash(m, size))
                return c;
            spec_cache(m, c);
            cached_one = true;
        } else {
            lists_shelve(e, e->chunk.size >= MIN_LARGE);
            shelved++;
            ++*in_all;
            if (cached_one && m->tuning.unsorted_limit && *in_all > m->tuning.unsorted_limit)
                break;
        }
    }
    return cached_one ? spec_take_cached(m, size, 0) : NO_CHUNK;
}

/* The smallest size that fits: from the request's own bin its second chunk, from another its
 * last. */
static chunk take_best_fit(model *m, arena *a, size_t size)
{
    shelf *s = lists_shelf_from(&a->lists, size);
    if (!s)
        return NO_CHUNK;
    entry *second = s->chunks.first->after;
    bool own_bin = spec_bin_of(s->size) == spec_bin_of(size);
    return split(m, own_bin && second ? second : s->chunks.last, size);
}

chunk spec_allocate(model *m, arena *a, size_t request)
{
    size_t size = chunk_size_for(m, request);
    chunk c = NO_CHUNK;
    if (!size)
        return c;
    if (!a)
        return spec_take_from_system(m, NULL, size);
    if ((c = take_fast(m, a, size)).size || (c = take_small(m, a, size)).size)
        return c;
    if (size >= MIN_LARGE)
        spec_consolidate(m, a);
    for (size_t shelved = 0;;) {
        if ((c = take_unsorted(m, a, size, &shelved)).size ||
            (c = take_best_fit(m, a, size)).size || (c = spec_take_top(a, size)).size)
            return c;
        if (!a->has_fast)
            return spec_take_from_system(m, a, size);
        spec_consolidate(m, a);
    }
}

/* Takes enough for any position, then frees what lies before and after the aligned chunk. */
chunk spec_allocate_aligned(model *m, arena *a, size_t alignment, size_t request)
{
    size_t size = chunk_size_for(m, request), padded;
    if (!size || __builtin_add_overflow(size, alignment + MIN_CHUNK, &padded))
        return NO_CHUNK;
    chunk c = spec_allocate(m, a, padded);
    if (!c.size)
        return c;
    size_t lead = -(c.at + HEADER) & (alignment - 1);
    if (lead && lead < MIN_CHUNK && (c.owner || !m->rules.mapped_lead_may_be_short))
        lead += alignment;
    chunk before = cut(&c, lead);
    if (!c.owner) {
        c.lead += lead;
        return c;
    }
    bool merges = m->rules.memalign_merges_scraps;
    if (lead)
        (merges ? release_by_merging : spec_release_leftover)(m, before);
    if (!merges && c.size <= size + MIN_CHUNK)
        return c;
    chunk kept = cut(&c, size);
    (merges ? release_by_merging : spec_release_leftover)(m, c);
    return kept;
}

/* In place, or into the top, or into a free chunk above, or else by moving. */
chunk spec_resize(model *m, chunk c, size_t size)
{
    arena *a = c.owner;
    entry *above = lists_starting_at(&m->free, end_of(c));
    if (c.size < size) {
        if (end_of(c) == a->top.at && c.size + a->top.size >= size + MIN_CHUNK) {
            c.size += cut(&a->top, size - c.size).size;
        } else if (above && c.size + above->chunk.size >= size) {
            c.size += lists_remove(&m->free, above).size;
        } else {
            chunk moved = spec_allocate(m, a, size - (ALIGNMENT - 1));
            if (!moved.size)
                return moved;
            if (moved.at != end_of(c)) {
                spec_release_leftover(m, c);
                return moved;
            }
            c.size += moved.size;
        }
    }
    if (c.size - size < MIN_CHUNK)
        return c;
    chunk kept = cut(&c, size);
    spec_release_leftover(m, c);
    return kept;
}

/* Segments, and chunks in mappings of their own. */
#include "oracle/dlmodel/state.h"

enum {
    GROWTH_PAD = FOOT + HEADER,
    MAPPING_PAD = 8 * WORD - 1
};

static bool within_limit(const space *s, size_t length)
{
    return !s->limit || (s->footprint + length > s->footprint && s->footprint + length <= s->limit);
}

static placed_block mapped_block(space *s, size_t start, size_t lead, size_t length)
{
    chunk c = {start + lead, length - lead - MAPPING_FOOT, s, lead};
    if (s->can_be_destroyed)
        VECTOR_PUSH(&s->mapped, c);
    return (placed_block){c, true};
}

/* Aligning a chunk moves its start, and never its end. */
static void forget_mapping(space *s, chunk c)
{
    for (size_t i = s->mapped.count; i-- > 0;) {
        if (end_of(s->mapped.items[i]) == end_of(c)) {
            s->mapped.items[i] = s->mapped.items[--s->mapped.count];
            return;
        }
    }
}

placed_block dlspec_remap(space *s, chunk c, size_t size, size_t request, bool may_move)
{
    if (size < MIN_LARGE)
        return (placed_block){0};
    if (c.size > size && c.size - size <= 2 * s->granularity)
        return (placed_block){c, true};
    size_t old = c.lead + c.size + MAPPING_FOOT, length = round_up(size + MAPPING_PAD, PAGE);
    if (length && length - request < c.lead + HEADER + MAPPING_FOOT)
        length += round_up(c.lead, PAGE);
    if (length <= size || (length > old && !may_move))
        return (placed_block){0};
    size_t start = c.at - c.lead;
    if (may_move)
        start = (size_t)s->system->remap(s->system, (void *)start, old, length);
    else if (length < old)
        s->system->unmap(s->system, (void *)(start + length), old - length);
    if (!start)
        return (placed_block){0};
    forget_mapping(s, c);
    s->footprint += length - old;
    return mapped_block(s, start, c.lead, length);
}

void dlspec_unmap(space *s, chunk c)
{
    forget_mapping(s, c);
    s->footprint -= c.lead + c.size + MAPPING_FOOT;
    s->system->unmap(s->system, (void *)(c.at - c.lead), c.lead + c.size + MAPPING_FOOT);
}

void dlspec_unmap_all(space *s)
{
    while (s->mapped.count)
        dlspec_unmap(s, s->mapped.items[s->mapped.count - 1]);
    for (size_t i = 0; i < s->segments.count; i++)
        s->system->unmap(s->system, (void *)s->segments.items[i].at, s->segments.items[i].size);
}

static segment from_break(space *s, size_t length)
{
    return (segment){length <= PTRDIFF_MAX ? (size_t)s->system->sbrk(s->system, (long)length) : 0,
                     length, false};
}

static segment *newest(const space *s)
{
    return s->segments.count ? &s->segments.items[s->segments.count - 1] : NULL;
}

static segment new_memory(space *s, size_t size, size_t length)
{
    if (!s->break_failed) {
        bool at_break = newest(s) && (size_t)s->system->sbrk(s->system, 0) == end_of(s->top) + FOOT;
        segment g =
            from_break(s, round_up(size + GROWTH_PAD - at_break * s->top.size, s->granularity));
        if (g.at)
            return g;
        s->break_failed = true;
    }
    segment g = {(size_t)s->system->map(s->system, length), length, true};
    return g.at || s->can_be_destroyed ? g : from_break(s, length);
}

static chunk adopt(space *s, segment g, size_t size)
{
    chunk fresh = {g.at, g.size, s, 0};
    segment *last = newest(s);
    bool extends = last && last->at + last->size == g.at && last->mapped == g.mapped;
    for (segment *old = s->segments.items; !extends && last && old <= last; old++) {
        if (old->at == end_of(fresh) && old->mapped == g.mapped) {
            *old = (segment){g.at, g.size + old->size, g.mapped};
            chunk c = cut(&fresh, size);
            dlspec_merge(s, fresh);
            return c;
        }
    }
    if (extends) {
        last->size += g.size;
        s->top.size += g.size;
    } else {
        dlspec_file(s, s->top.size >= MIN_CHUNK ? s->top : NO_CHUNK);
        VECTOR_PUSH(&s->segments, g);
        s->top = cut(&fresh, g.size - FOOT);
    }
    s->trim_above = s->trim_threshold;
    return cut(&s->top, size);
}

/* The first request never gets a mapping of its own. */
placed_block dlspec_grow(space *s, size_t size)
{
    size_t length = round_up(size + MAPPING_PAD, PAGE);
    bool maps = size >= s->map_threshold && newest(s) && length > size && within_limit(s, length);
    size_t start = maps ? (size_t)s->system->map(s->system, length) : 0;
    if (start) {
        s->footprint += length;
        return mapped_block(s, start, 0, length);
    }
    length = round_up(size + GROWTH_PAD, s->granularity);
    segment g =
        length > size && within_limit(s, length) ? new_memory(s, size, length) : (segment){0};
    if (!g.at)
        return (placed_block){0};
    s->footprint += g.size;
    return (placed_block){adopt(s, g, size), false};
}

static bool drop_if_empty(space *s, segment g)
{
    entry *first = lists_starting_at(s->index, g.at);
    bool is_victim = s->victim.at == g.at && s->victim.size == g.size - FOOT;
    if (!g.mapped || (!is_victim && (!first || first->chunk.size != g.size - FOOT)))
        return false;
    if (is_victim)
        s->victim = NO_CHUNK;
    else
        lists_remove(s->index, first);
    s->footprint -= g.size;
    s->system->unmap(s->system, (void *)g.at, g.size);
    return true;
}

bool dlspec_sweep(space *s)
{
    size_t count = s->segments.count, kept = 0;
    for (size_t i = 0; i < count; i++)
        if (i == count - 1 || !drop_if_empty(s, s->segments.items[i]))
            s->segments.items[kept++] = s->segments.items[i];
    s->segments.count = kept;
    s->large_frees = 0;
    return kept < count;
}

bool dlspec_trim(space *s, size_t pad)
{
    segment *last = newest(s);
    if (!last || pad > LARGEST_REQUEST)
        return false;
    size_t spare = s->top.size - min_size(s->top.size, pad + FOOT + 1), end = last->at + last->size;
    size_t excess = last->mapped || (size_t)s->system->sbrk(s->system, 0) == end
                        ? round_down(spare, s->granularity)
                        : 0;
    if (excess) {
        if (last->mapped)
            s->system->unmap(s->system, (void *)(end - excess), excess);
        else
            s->system->sbrk(s->system, -(long)excess);
        last->size -= excess;
        s->top.size -= excess;
        s->footprint -= excess;
        s->trim_above = s->trim_threshold;
    }
    if (dlspec_sweep(s) || excess)
        return true;
    s->trim_above = s->top.size > s->trim_above ? SIZE_MAX : s->trim_above;
    return false;
}

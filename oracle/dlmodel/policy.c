/* Which chunk serves a request, and where a freed chunk goes. */
#include "oracle/dlmodel/state.h"

void dlspec_file(space *s, chunk c)
{
    if (c.size)
        lists_shelve(lists_add_unsorted(s->index, &s->lists, c), false);
}

/* All of `from`, if the rest would be too small to stand alone. */
static chunk cut_or_exhaust(chunk *from, size_t size)
{
    return cut(from, from->size - size < MIN_CHUNK ? from->size : size);
}

placed_block dlspec_allocate(space *s, size_t request)
{
    if (request > LARGEST_REQUEST)
        return (placed_block){0};
    size_t size = size_for(request);
    shelf *best = lists_shelf_from(&s->lists, size);
    /* A small request looks at two bins before the victim. At 64 bits one is never used. */
    bool is_close = best && best->size < MIN_LARGE && best->size - size <= SMALL_BIN_WIDTH;
    bool beats_victim = best && (s->victim.size < size ||
                                 (size < MIN_LARGE ? is_close : best->size < s->victim.size));
    if (beats_victim) {
        chunk rest =
            lists_remove(s->index, best->size < MIN_LARGE ? best->chunks.first : best->chunks.last);
        chunk c = cut_or_exhaust(&rest, size);
        bool new_victim = size < MIN_LARGE && rest.size;
        dlspec_file(s, new_victim ? s->victim : rest);
        if (new_victim)
            s->victim = rest;
        return (placed_block){c, false};
    }
    if (size <= s->victim.size)
        return (placed_block){cut_or_exhaust(&s->victim, size), false};
    return size < s->top.size ? (placed_block){cut(&s->top, size), false} : dlspec_grow(s, size);
}

static chunk joined(chunk a, chunk b)
{
    return (chunk){min_size(a.at, b.at), a.size + b.size, a.owner, 0};
}

fate dlspec_merge(space *s, chunk c)
{
    entry *below = lists_ending_at(s->index, c.at), *above = lists_starting_at(s->index, end_of(c));
    bool meets_victim = s->victim.size && (end_of(s->victim) == c.at || s->victim.at == end_of(c));
    if (meets_victim) {
        c = joined(c, s->victim);
        s->victim = NO_CHUNK;
    }
    if (below)
        c = joined(c, lists_remove(s->index, below));
    if (above)
        c = joined(c, lists_remove(s->index, above));
    if (end_of(c) == s->top.at) {
        s->top = joined(c, s->top);
        return TO_TOP;
    }
    if (meets_victim) {
        s->victim = c;
        return TO_VICTIM;
    }
    dlspec_file(s, c);
    return c.size < MIN_LARGE ? TO_SMALL_BIN : TO_LARGE_BIN;
}

void dlspec_free(placed_block b)
{
    space *s = b.chunk.owner;
    if (b.mapped)
        dlspec_unmap(s, b.chunk);
    if (b.mapped || !b.chunk.size)
        return;
    fate where = dlspec_merge(s, b.chunk);
    if (where == TO_TOP && s->top.size > s->trim_above)
        dlspec_trim(s, 0);
    if (where == TO_LARGE_BIN && ++s->large_frees == SWEEP_INTERVAL)
        dlspec_sweep(s);
}

/* What is cut off here never sets off a trim. */
static placed_block keep_front(space *s, chunk c, size_t size, size_t least_rest)
{
    if (c.size - size < least_rest)
        return (placed_block){c, false};
    chunk kept = cut(&c, size);
    dlspec_merge(s, c);
    return (placed_block){kept, false};
}

static placed_block resize(space *s, chunk c, size_t size)
{
    entry *above = lists_starting_at(s->index, end_of(c));
    size_t needed = size - min_size(size, c.size);
    if (needed && end_of(c) == s->top.at && s->top.size > needed)
        c = joined(c, cut(&s->top, needed));
    else if (needed && end_of(c) == s->victim.at && s->victim.size >= needed)
        c = joined(c, cut_or_exhaust(&s->victim, needed));
    else if (needed && above && above->chunk.size >= needed)
        c = joined(c, lists_remove(s->index, above));
    return c.size >= size ? keep_front(s, c, size, MIN_CHUNK) : (placed_block){0};
}

placed_block dlspec_resize(placed_block old, size_t request, bool may_remap)
{
    space *s = old.chunk.owner;
    if (request > LARGEST_REQUEST)
        return (placed_block){0};
    size_t size = size_for(request);
    return old.mapped ? dlspec_remap(s, old.chunk, size, request, may_remap)
                      : resize(s, old.chunk, size);
}

placed_block dlspec_realloc(placed_block old, size_t request)
{
    space *s = old.chunk.owner;
    placed_block b = dlspec_resize(old, request, true);
    if (!b.chunk.size && (b = dlspec_allocate(s, request)).chunk.size)
        dlspec_free(old);
    return b;
}

placed_block dlspec_memalign(space *s, size_t alignment, size_t request)
{
    if (alignment <= HEADER)
        return dlspec_allocate(s, request);
    alignment = (size_t)1 << bit_width(alignment - 1);
    if (request > LARGEST_REQUEST - alignment)
        return (placed_block){0};
    placed_block b = dlspec_allocate(s, size_for(request) + alignment + MIN_CHUNK - WORD);
    if (!b.chunk.size)
        return b;
    size_t lead = round_up(b.chunk.at + HEADER, alignment) - HEADER - b.chunk.at;
    chunk front = cut(&b.chunk, lead == HEADER ? lead + alignment : lead);
    if (b.mapped) {
        b.chunk.lead = front.size;
        return b;
    }
    if (front.size)
        dlspec_merge(s, front);
    return keep_front(s, b.chunk, size_for(request), MIN_CHUNK + HEADER);
}

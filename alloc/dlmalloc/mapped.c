/* Chunks in mappings of their own. */
#include "alloc/dlmalloc/internal.h"

enum {
    MAPPING_OVERHEAD = 6 * WORD + ALIGNMENT - 1
};

static void enlist(dl_space *s, dl_mapping *m, size_t length)
{
    *m = (dl_mapping){s, s->newest_mapping, &s->newest_mapping, length};
    if (m->older)
        m->older->holder = &m->older;
    s->newest_mapping = m;
}

/* It takes a copy, since the foot itself may be gone with its pages. */
static void delist(dl_mapping m)
{
    *m.holder = m.older;
    if (m.older)
        m.older->holder = m.holder;
}

static chunk *lay_out_mapping(dl_space *s, void *start, size_t lead, size_t length)
{
    chunk *c = chunk_at(start, lead);
    c->below_size = lead;
    c->head = length - lead - MAPPING_FOOT;
    enlist(s, mapping_of(c), length);
    return c;
}

static size_t length_of_mapping(const chunk *c)
{
    return c->below_size + size_of(c) + MAPPING_FOOT;
}

chunk *dl_map(dl_space *s, size_t size)
{
    size_t length = round_up(size + MAPPING_OVERHEAD, PAGE);
    if (length <= size || !dl_may_grow(s, length))
        return NULL;
    void *start = s->system->map(s->system, length);
    note(s, start ? STEP_MAP : STEP_REFUSED, start, length, 0);
    if (!start)
        return NULL;
    dl_count_growth(s, start, length);
    s->mapped_bytes += length;
    s->mappings++;
    return lay_out_mapping(s, start, 0, length);
}

/* 2.8.6 leaves an aligned chunk's lead out of the new length, and can return too small a block.
 * Its length is kept wherever it is enough. */
static size_t new_length(size_t lead, size_t size, size_t request)
{
    size_t length = round_up(size + MAPPING_OVERHEAD, PAGE);
    bool enough = length - request - HEADER - MAPPING_FOOT >= lead;
    return enough ? length : round_up(length + lead, PAGE);
}

/* The system's remap is free to move, so a mapping that must stay can only lose its end. */
static void *shorten(const dl_space *s, void *start, size_t old, size_t length)
{
    if (length < old)
        s->system->unmap(s->system, chunk_at(start, length), old - length);
    return length <= old ? start : NULL;
}

/* The footprint limit does not hold here, as in 2.8.6. */
chunk *dl_remap(dl_space *s, chunk *c, size_t size, size_t request, bool may_move)
{
    if (size < MIN_TREE)
        return NULL;
    if (size_of(c) >= size + WORD && size_of(c) - size <= 2 * s->granularity)
        return c;
    size_t lead = c->below_size, old = length_of_mapping(c),
           length = new_length(lead, size, request);
    dl_mapping foot = *mapping_of(c);
    void *start = length <= size ? NULL
                  : may_move     ? s->system->remap(s->system, chunk_at(c, -lead), old, length)
                                 : shorten(s, chunk_at(c, -lead), old, length);
    note(s, start ? STEP_REMAP : STEP_REFUSED, start, length, 0);
    if (!start)
        return NULL;
    delist(foot);
    dl_count_growth(s, start, length - old);
    s->mapped_bytes += length - old;
    return lay_out_mapping(s, start, lead, length);
}

void dl_unmap(dl_space *s, chunk *c)
{
    size_t length = length_of_mapping(c);
    note(s, STEP_UNMAP, c, length, 0);
    s->footprint -= length;
    s->mapped_bytes -= length;
    s->mappings--;
    delist(*mapping_of(c));
    s->system->unmap(s->system, chunk_at(c, -c->below_size), length);
}

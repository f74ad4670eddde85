/* More memory: from the break while that stays in one piece, else a mapping, else the break
 * wherever it is. It extends the top, or joins the segment above, or begins a new one. */
#include "alloc/dlmalloc/internal.h"

enum {
    GROWTH_PAD = SEGMENT_FOOT + ALIGNMENT
};

bool dl_may_grow(const dl_space *s, size_t length)
{
    size_t limit = s->footprint_limit;
    bool allowed = !limit || (length <= limit && s->footprint <= limit - length);
    if (!allowed)
        note(s, STEP_OVER_LIMIT, NULL, length, 0);
    return allowed;
}

void dl_count_growth(dl_space *s, void *start, size_t length)
{
    s->footprint += length;
    s->max_footprint = max_size(s->max_footprint, s->footprint);
    if (!s->lowest || (char *)start < s->lowest)
        s->lowest = start;
}

void dl_reset_top(dl_space *s, chunk *top, size_t size)
{
    set_top(s, top, size);
    s->trim_above = s->trim_threshold;
}

/* Where the program has left the break unaligned, the odd bytes are passed over. */
static dl_segment from_break(const dl_space *s, size_t length)
{
    allocfuzz_system *system = s->system;
    size_t odd = -(uintptr_t)system->sbrk(system, 0) % PAGE;
    char *old = length <= PTRDIFF_MAX ? system->sbrk(system, (intptr_t)(length + odd)) : NULL;
    bool usable = old && (uintptr_t)(old + odd) % PAGE == 0;
    return (dl_segment){.base = usable ? old + odd : NULL, .size = length};
}

/* What the top already has counts, if the new memory will follow it. */
static dl_segment continue_break(dl_space *s, size_t size)
{
    bool follows = s->top && s->system->sbrk(s->system, 0) == end_of_segment(&s->segment);
    size_t needed = size - (follows ? s->top_size : 0) + GROWTH_PAD;
    dl_segment fresh = from_break(s, round_up(needed, s->granularity));
    s->avoids_break = !fresh.base;
    return fresh;
}

static dl_segment obtain(dl_space *s, size_t size, size_t length)
{
    dl_segment fresh = s->avoids_break ? (dl_segment){0} : continue_break(s, size);
    if (!fresh.base)
        fresh = (dl_segment){s->system->map(s->system, length), length, NULL, true};
    return fresh.base || s->only_maps ? fresh : from_break(s, length);
}

/* The old top's foot becomes the old segment's record, and the rest of it is freed. */
static dl_segment *retire_top(dl_space *s)
{
    size_t spare = s->top_size >= MIN_CHUNK ? s->top_size : 0;
    chunk *record = chunk_at(s->top, spare);
    record->head = (s->top_size - spare + SEGMENT_FOOT) | USED | BELOW_USED;
    if (spare)
        dl_put_in_bin(s, make_free(s->top, spare));
    return memcpy(chunk_at(record, HEADER), &s->segment, sizeof s->segment);
}

static void add_segment(dl_space *s, dl_segment fresh)
{
    note(s, STEP_NEW_SEGMENT, fresh.base, fresh.size, 0);
    fresh.older = s->top ? retire_top(s) : NULL;
    s->segment = fresh;
    dl_reset_top(s, (chunk *)fresh.base, fresh.size - SEGMENT_FOOT);
}

static dl_segment *segment_just_above(dl_space *s, dl_segment fresh)
{
    dl_segment *old = &s->segment;
    while (old && old->base != end_of_segment(&fresh))
        old = old->older;
    return old && old->mapped == fresh.mapped ? old : NULL;
}

/* The request takes the front, and the rest is freed into what was the segment's first chunk. */
static chunk *prepend(dl_space *s, dl_segment *old, dl_segment fresh, size_t size)
{
    chunk *c = (chunk *)fresh.base, *rest = chunk_at(c, size);
    note(s, STEP_PREPEND, c, fresh.size, 0);
    old->base = fresh.base;
    old->size += fresh.size;
    c->head = size | USED | BELOW_USED;
    rest->head = (fresh.size - size) | USED | BELOW_USED;
    dl_merge(s, rest);
    return c;
}

chunk *dl_take_from_system(dl_space *s, size_t size)
{
    chunk *c = size >= s->map_threshold && s->top ? dl_map(s, size) : NULL;
    size_t length = round_up(size + GROWTH_PAD, s->granularity);
    if (c || length <= size || !dl_may_grow(s, length))
        return c;
    dl_segment fresh = obtain(s, size, length), *old;
    if (!fresh.base) {
        note(s, STEP_REFUSED, NULL, length, 0);
        return NULL;
    }
    dl_count_growth(s, fresh.base, fresh.size);
    if (s->top && fresh.base == end_of_segment(&s->segment) && fresh.mapped == s->segment.mapped) {
        note(s, STEP_EXTEND, s->top, fresh.size, 0);
        s->segment.size += fresh.size;
        dl_reset_top(s, s->top, s->top_size + fresh.size);
    } else if ((old = segment_just_above(s, fresh))) {
        return prepend(s, old, fresh, size);
    } else {
        add_segment(s, fresh);
    }
    return dl_take_top(s, size);
}

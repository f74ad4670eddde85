/* How heaps grow and shrink, and chunks in mappings of their own. Sums with the top pad wrap, as
 * glibc's do, because mallopt lets it be negative. */
#include "oracle/model/state.h"

enum {
    MIN_HEAP = 32 << 10,
    FENCES = 2 * HEADER + FRONT_GAP, /* two posts, and what is left below the page's end */
};

chunk spec_take_top(arena *a, size_t size)
{
    return a->top.size >= size + MIN_CHUNK ? cut(&a->top, size) : NO_CHUNK;
}

static chunk take_mapping(model *m, size_t size)
{
    size_t spare = FRONT_GAP == 0 ? 0 : m->rules.mapping_tail ? FRONT_GAP : ALIGNMENT - 1;
    size_t length = round_up(size + WORD + spare, PAGE);
    void *start = length > size ? m->system->map(m->system, length) : NULL;
    if (!start)
        return NO_CHUNK;
    m->mappings++;
    m->mapped_bytes += length;
    return (chunk){.at = (size_t)start + FRONT_GAP,
                   .size = length - FRONT_GAP - m->rules.mapping_tail,
                   .lead = FRONT_GAP};
}

static size_t mapping_length(const model *m, chunk c)
{
    return c.lead + c.size + m->rules.mapping_tail;
}

chunk spec_remap(model *m, chunk c, size_t size)
{
    size_t length = mapping_length(m, c), wanted = round_up(c.lead + size + WORD, PAGE);
    if (wanted == length)
        return c;
    void *start = m->system->remap(m->system, (void *)(c.at - c.lead), length, wanted);
    if (!start)
        return NO_CHUNK;
    m->mapped_bytes += wanted - length;
    return (chunk){.at = (size_t)start + c.lead, .size = c.size + wanted - length, .lead = c.lead};
}

void spec_unmap(model *m, chunk c)
{
    m->mappings--;
    m->mapped_bytes -= mapping_length(m, c);
    m->system->unmap(m->system, (void *)(c.at - c.lead), mapping_length(m, c));
}

/* What an abandoned top can still give, once two fence posts end it. */
static chunk usable_part(chunk old_top)
{
    return old_top.size >= MIN_CHUNK + FENCES ? cut(&old_top, old_top.size - FENCES) : NO_CHUNK;
}

static void free_old_top(model *m, chunk old_top)
{
    if (usable_part(old_top).size)
        spec_release_leftover(m, usable_part(old_top));
}

static void grow_main_arena(model *m, arena *a, size_t size)
{
    chunk old_top = a->top;
    size_t reused = a->scattered ? 0 : old_top.size;
    size_t length = round_up(size + m->tuning.top_pad + MIN_CHUNK - reused, PAGE);
    void *start = (long)length > 0 ? m->system->sbrk(m->system, (long)length) : NULL;
    bool extends_top = start && (size_t)start == end_of(old_top);
    if (!start) {
        bool afresh = m->rules.segment_is_sized_afresh;
        if (afresh)
            length = round_up(size + m->tuning.top_pad + MIN_CHUNK, PAGE);
        else if (!a->scattered)
            length = round_up(length + reused, m->rules.first_segment_unit);
        length = max_size(length, m->rules.least_segment);
        if ((length <= size && !afresh) || !(start = m->system->map(m->system, length)))
            return;
        a->scattered = true;
    }
    /* A heap that starts at the break asks again, for the gap in front rounded up to a page. */
    if (FRONT_GAP > 0 && !extends_top && !a->scattered && m->system->sbrk(m->system, PAGE))
        length += PAGE;
    a->system_bytes += length;
    if (extends_top) {
        a->top.size += length;
    } else {
        a->top = (chunk){(size_t)start + FRONT_GAP, length - FRONT_GAP, a, 0};
        free_old_top(m, old_top);
    }
}

/* Starts a heap of at least `size` bytes, whose first `reserved` are records. */
bool spec_open_heap(model *m, arena *a, size_t size, size_t reserved)
{
    size_t padded = size + m->tuning.top_pad;
    if (padded > ALLOCFUZZ_RESERVATION && size > ALLOCFUZZ_RESERVATION)
        return false;
    size_t length = round_up(min_size(max_size(padded, MIN_HEAP), ALLOCFUZZ_RESERVATION), PAGE);
    void *start = m->system->reserve(m->system);
    if (!start)
        return false;
    if (!m->system->commit(m->system, start, length)) {
        m->system->release(m->system, start);
        return false;
    }
    VECTOR_PUSH(&a->heaps, (heap){.start = (size_t)start, .size = length, .committed = length});
    a->system_bytes += length;
    a->top = (chunk){(size_t)start + reserved, length - reserved, a, 0};
    return true;
}

static heap *newest_heap(const arena *a)
{
    return &a->heaps.items[a->heaps.count - 1];
}

static bool extend_heap(model *m, arena *a, size_t size)
{
    heap *h = newest_heap(a);
    size_t growth = round_up(size + MIN_CHUNK - a->top.size, PAGE), grown = h->size + growth;
    if (size > PTRDIFF_MAX || grown > ALLOCFUZZ_RESERVATION)
        return false;
    if (grown > h->committed &&
        !m->system->commit(m->system, (void *)(h->start + h->committed), grown - h->committed))
        return false;
    h->committed = max_size(h->committed, grown);
    h->size = grown;
    a->top.size += growth;
    a->system_bytes += growth;
    return true;
}

static bool grow_secondary_arena(model *m, arena *a, size_t size)
{
    chunk old_top = a->top;
    if (extend_heap(m, a, size))
        return true;
    if (!spec_open_heap(m, a, size + MIN_CHUNK + m->rules.heap_record, m->rules.heap_record))
        return false;
    newest_heap(a)[-1].fence = old_top.at + usable_part(old_top).size;
    free_old_top(m, old_top);
    return true;
}

chunk spec_take_from_system(model *m, arena *a, size_t size)
{
    bool prefer_mapping =
        !a || (size >= m->tuning.map_threshold && m->mappings < m->tuning.max_mappings);
    chunk c = prefer_mapping ? take_mapping(m, size) : NO_CHUNK;
    if (c.size || !a)
        return c;
    if (a->number == 0) {
        grow_main_arena(m, a, size);
    } else if (!grow_secondary_arena(m, a, size) && !prefer_mapping) {
        if ((c = take_mapping(m, size)).size || !m->rules.heap_asks_twice)
            return c;
        grow_secondary_arena(m, a, size);
    }
    return spec_take_top(a, size);
}

/* The whole pages that the top can spare while it keeps more than `pad` and a minimum chunk. */
static size_t spare_pages(const arena *a, size_t pad)
{
    size_t spare = a->top.size - MIN_CHUNK - 1;
    return spare > pad ? round_down(spare - pad, PAGE) : 0;
}

/* A top of exactly MIN_CHUNK makes the spare wrap, and the break then moves up. With a pad above
 * PTRDIFF_MAX glibc moves it down, through live blocks: that is its defect, and no rule. */
bool spec_trim_break(model *m, arena *a, size_t pad)
{
    size_t excess = spare_pages(a, pad);
    if (a->top.size == MIN_CHUNK && (intptr_t)-excess < 0)
        return false;
    if (!excess || (size_t)m->system->sbrk(m->system, 0) != end_of(a->top) ||
        !m->system->sbrk(m->system, (intptr_t)-excess))
        return false;
    a->top.size -= excess;
    a->system_bytes -= excess;
    return true;
}

/* An empty heap goes if the one before it has room to grow. */
static bool drop_empty_heap(model *m, arena *a)
{
    heap *h = newest_heap(a), *previous = h - 1;
    if (a->top.at != h->start + m->rules.heap_record)
        return false;
    entry *below = lists_ending_at(&m->free, previous->fence);
    size_t top = below ? below->chunk.at : previous->fence;
    if (previous->start + ALLOCFUZZ_RESERVATION - top < m->tuning.top_pad + MIN_CHUNK + PAGE)
        return false;
    if (below)
        lists_remove(&m->free, below);
    a->top = (chunk){top, previous->start + previous->size - top, a, 0};
    a->system_bytes -= h->size;
    a->heaps.count--;
    m->system->release(m->system, (void *)h->start);
    return true;
}

void spec_trim_after_free(model *m, arena *a)
{
    while (a->number && drop_empty_heap(m, a))
        continue;
    if (a->top.size < m->tuning.trim_threshold)
        return;
    if (a->number == 0) {
        spec_trim_break(m, a, m->tuning.top_pad);
    } else if (a->top.size > MIN_CHUNK) {
        size_t excess = spare_pages(a, m->tuning.top_pad);
        newest_heap(a)->size -= excess;
        a->top.size -= excess;
        a->system_bytes -= excess;
    }
}

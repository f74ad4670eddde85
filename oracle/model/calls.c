/* What each call does. */
#include "oracle/model/state.h"

#include <errno.h>
#include <malloc.h>

enum {
    MAX_MOVING_THRESHOLD = BY_WIDTH(32 << 20, 512 << 10),
    MAX_FAST_REQUEST = 20 * WORD,
    FREE_CHUNK_RECORD = 6 * WORD, /* the part of a free chunk that malloc_trim must keep */
};

static chunk do_malloc(model *m, size_t request)
{
    size_t size = chunk_size_for(m, request);
    m->has_malloced = true;
    if (!size && m->rules.malloc_refuses_at_once)
        return NO_CHUNK;
    spec_make_tcache(m, BY_CACHEABLE_REQUEST, size);
    chunk c = spec_take_cached(m, size, 0);
    return c.size ? c : spec_serve(m, 0, request);
}

/* It differs from malloc only where it does not look in the tcache. */
static chunk do_calloc(model *m, size_t request)
{
    if (!chunk_size_for(m, request) && m->rules.calloc_refuses_at_once)
        return NO_CHUNK;
    if (m->rules.calloc_uses_tcache || (m->rules.first_calloc_is_malloc && !m->has_malloced))
        return do_malloc(m, request);
    spec_make_tcache(m, BY_ANY_CALL, 0);
    return spec_serve(m, 0, request);
}

/* Freeing a mapped chunk raises the threshold to its size.  */
static void free_mapped(model *m, chunk c)
{
    tuning *t = &m->tuning;
    if (!t->thresholds_fixed && c.size >= t->map_threshold && c.size < MAX_MOVING_THRESHOLD) {
        t->map_threshold = c.size;
        t->trim_threshold = 2 * c.size;
    }
    spec_unmap(m, c);
}

static void free_uncached(model *m, chunk c)
{
    (c.owner ? spec_release_uncached : free_mapped)(m, c);
}

static size_t refusals(const model *m)
{
    return sandbox_used(m->predictor.memory)->refusals;
}

/* Returns what it leaves in errno. */
static int do_free(model *m, chunk c)
{
    size_t at_first = refusals(m);
    bool may_cache = c.owner || m->rules.tcache_takes_mapped;
    if (may_cache)
        spec_make_tcache(m, BY_FIRST_USE, c.size);
    bool tcache_set_errno = m->rules.tcache_made_by == BY_FIRST_USE && refusals(m) != at_first;
    if (may_cache && spec_has_room(m, c.size))
        spec_cache(m, c);
    else
        free_uncached(m, c);
    return tcache_set_errno || (!m->rules.free_keeps_errno && refusals(m) != at_first) ? ENOMEM : 0;
}

static size_t usable_size(const model *m, chunk c)
{
    return c.size ? c.size - (c.owner || m->rules.mapping_tail ? WORD : HEADER) : 0;
}

static chunk do_realloc(model *m, chunk old, size_t request, int *code)
{
    m->has_malloced = true;
    if (!old.size)
        return do_malloc(m, request);
    if (request == 0) {
        *code = do_free(m, old);
        return NO_CHUNK;
    }
    size_t slack = usable_size(m, old) - request;
    if (m->rules.realloc_skips_slack && request <= usable_size(m, old) && slack < 2 * WORD)
        return old;
    if (old.owner)
        spec_make_tcache(m, BY_ANY_CALL, 0);
    size_t size = chunk_size_for(m, request);
    if (!size || (!old.owner && size > SIZE_MAX - old.lead - PAGE))
        return NO_CHUNK;
    chunk c = old.owner ? spec_resize(m, old, size) : spec_remap(m, old, size);
    if (c.size || (old.owner && !m->threaded))
        return c;
    if (!old.owner && old.size + m->rules.mapping_tail - WORD >= size)
        return old;
    c = do_malloc(m, request);
    if (c.size)
        (old.owner ? spec_release_leftover : spec_unmap)(m, old);
    return c;
}

static chunk do_memalign(model *m, size_t alignment, size_t request, int *code)
{
    if (alignment <= ALIGNMENT)
        return do_malloc(m, request);
    if (alignment > SIZE_MAX / 2 + 1) {
        *code = EINVAL;
        return NO_CHUNK;
    }
    size_t size = chunk_size_for(m, request);
    if (!size && m->rules.memalign_refuses_at_once)
        return NO_CHUNK;
    if (m->rules.memalign_checks_padding &&
        request > SIZE_MAX - MIN_CHUNK - max_size(alignment, MIN_CHUNK))
        return NO_CHUNK;
    alignment = (size_t)1 << bit_width(alignment - 1);
    if (m->rules.tcache_made_by != BY_ANY_CALL)
        spec_make_tcache(m, BY_CACHEABLE_REQUEST, size);
    chunk c = m->rules.memalign_uses_tcache ? spec_take_cached(m, size, alignment) : NO_CHUNK;
    return c.size ? c : spec_serve(m, alignment, request);
}

static bool refuses_alignment(const model *m, const op *call)
{
    if (call->kind == OP_POSIX_MEMALIGN)
        return !is_power_of_two(call->alignment) || call->alignment < WORD;
    return call->kind == OP_ALIGNED_ALLOC && m->rules.aligned_alloc_is_strict &&
           !is_power_of_two(call->alignment);
}

static chunk do_allocation(model *m, const op *call, chunk source, int *code)
{
    size_t request = op_bytes(call);
    *code = ENOMEM;
    if (op_overflows(call))
        return NO_CHUNK;
    switch (call->kind) {
    case OP_MALLOC:
        return do_malloc(m, request);
    case OP_CALLOC:
        return do_calloc(m, request);
    case OP_REALLOC:
    case OP_REALLOCARRAY:
        return do_realloc(m, source, request, code);
    case OP_VALLOC:
        return do_memalign(m, PAGE, call->size, code);
    case OP_PVALLOC:
        if (request >
            SIZE_MAX - (m->rules.memalign_checks_padding ? 2 * PAGE + MIN_CHUNK : PAGE - 1))
            return NO_CHUNK;
        return do_memalign(m, PAGE, round_up(call->size, PAGE), code);
    default:
        if (refuses_alignment(m, call)) {
            *code = EINVAL;
            return NO_CHUNK;
        }
        return do_memalign(m, call->alignment, call->size, code);
    }
}

static bool holds_a_spare_page(const list *chunks)
{
    for (const entry *e = chunks->first; e; e = e->after)
        if (round_up(e->chunk.at + FREE_CHUNK_RECORD, PAGE) + PAGE <= end_of(e->chunk))
            return true;
    return false;
}

/* True when any page was given back, from the top or from inside a free chunk. */
static bool do_trim(model *m, size_t pad)
{
    bool gave = false;
    for (size_t i = 0; i < m->arena_count; i++) {
        arena *a = m->arenas.items[i];
        spec_consolidate(m, a);
        gave = gave || holds_a_spare_page(&a->lists.unsorted);
        for (size_t s = a->lists.shelves.count;
             !gave && s-- > 0 && a->lists.shelves.items[s].size > PAGE;)
            gave = holds_a_spare_page(&a->lists.shelves.items[s].chunks);
    }
    return spec_trim_break(m, m->arenas.items[0], pad) || gave;
}

/* Each ignores a value that is out of its range. */
void spec_tune(model *m, tunable which, size_t value)
{
    tuning *t = &m->tuning;
    if (which == TUNABLE_MXFAST && value <= MAX_FAST_REQUEST && m->rules.has_fast_bins)
        t->max_fast = round_down(value + WORD, ALIGNMENT);
    if (which == TUNABLE_TCACHE_MAX &&
        spec_tcache_bin(chunk_size_for(m, value)) < m->rules.tcache_bins)
        t->max_cached = chunk_size_for(m, value);
    if (which == TUNABLE_TCACHE_COUNT && value <= UINT16_MAX)
        t->tcache_depth = value;
    if (which == TUNABLE_UNSORTED_LIMIT)
        t->unsorted_limit = value;
}

static bool do_mallopt(model *m, int parameter, int value)
{
    tuning *t = &m->tuning;
    size_t wide = (size_t)value;
    spec_consolidate(m, m->arenas.items[0]);
    switch (parameter) {
    case M_MXFAST:
        spec_tune(m, TUNABLE_MXFAST, wide);
        return wide <= MAX_FAST_REQUEST || !m->rules.mallopt_vets_mxfast;
    case M_ARENA_TEST:
        t->arena_test = value > 0 ? wide : t->arena_test;
        return true;
    case M_ARENA_MAX:
        t->arena_max = value > 0 ? wide : t->arena_max;
        return true;
    case M_TRIM_THRESHOLD:
        t->trim_threshold = wide;
        break;
    case M_TOP_PAD:
        t->top_pad = wide;
        break;
    case M_MMAP_THRESHOLD:
        if (wide > m->rules.max_map_threshold)
            return false;
        t->map_threshold = wide;
        break;
    case M_MMAP_MAX:
        t->max_mappings = value;
        break;
    default:
        return true;
    }
    t->thresholds_fixed = true;
    return true;
}

/* The cached chunks are freed for good, smallest size and newest first, then the tcache itself. */
static void do_thread_exit(model *m)
{
    thread *t = m->caller;
    for (size_t i = 0; i < m->rules.tcache_bins; i++)
        while (t->cached[i].count)
            free_uncached(m, t->cached[i].items[--t->cached[i].count]);
    if (t->tcache.size)
        free_uncached(m, t->tcache);
    t->tcache = NO_CHUNK;
    t->has_tried_tcache = false;
    spec_leave_arena(m);
}

static void store(model *m, const op *call, chunk c, outcome *result)
{
    if (c.size) {
        result->offset = c.at + HEADER - (size_t)m->system->origin;
        result->usable = usable_size(m, c);
        result->code = 0;
    }
    VECTOR_RESERVE(&m->slots, (size_t)call->slot + 1);
    if (fills_slot(call, c.size))
        m->slots.items[call->slot] = c;
}

void spec_call(model *m, const op *call, outcome *result)
{
    chunk source = call->source == NO_SLOT ? NO_CHUNK : m->slots.items[call->source];
    if (op_allocates(call))
        store(m, call, do_allocation(m, call, source, &result->code), result);
    else if (op_does(call, GIVE) && source.size)
        do_free(m, source);
    else if (call->kind == OP_USABLE_SIZE)
        result->usable = usable_size(m, source);
    else if (call->kind == OP_TRIM)
        result->code = do_trim(m, call->size);
    else if (call->kind == OP_MALLOPT)
        result->code = do_mallopt(m, (int)call->arg, (int)call->size);
    else if (call->kind == OP_THREAD_EXIT)
        do_thread_exit(m);
}

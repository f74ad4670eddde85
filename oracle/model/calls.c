/* What each call does. */
#include "oracle/model/state.h"

#include <errno.h>
#include <malloc.h>

enum {
    MAX_MOVING_THRESHOLD = 32 << 20,
    MAX_FAST_REQUEST = 160,
    FREE_CHUNK_RECORD = 48, /* the part of a free chunk that malloc_trim must keep */
};

static chunk allocate_in(model *m, arena *a, size_t alignment, size_t request)
{
    return alignment ? spec_allocate_aligned(m, a, alignment, request)
                     : spec_allocate(m, a, request);
}

/* In the caller's arena, and failing that in one other. */
static chunk allocate_anywhere(model *m, size_t alignment, size_t request)
{
    arena *a = spec_callers_arena(m, request + (alignment ? alignment + MIN_CHUNK : 0));
    chunk c = allocate_in(m, a, alignment, request);
    return c.size || !a ? c : allocate_in(m, spec_other_arena(m, a, request), alignment, request);
}

/* Until a second thread starts, only the main arena is asked. */
static chunk allocate(model *m, size_t alignment, size_t request)
{
    return m->threaded ? allocate_anywhere(m, alignment, request)
                       : allocate_in(m, m->arenas.items[0], alignment, request);
}

static void ensure_tcache(model *m)
{
    if (!m->caller->tcache.size)
        m->caller->tcache = allocate_anywhere(m, 0, TCACHE_RECORD);
}

static chunk do_malloc(model *m, size_t request)
{
    m->has_malloced = true;
    if (request > PTRDIFF_MAX)
        return NO_CHUNK;
    ensure_tcache(m);
    chunk c = spec_take_cached(m, chunk_size_for(request), ALIGNMENT);
    return c.size ? c : allocate(m, 0, request);
}

/* It differs from malloc only where it does not look in the tcache. */
static chunk do_calloc(model *m, size_t request)
{
    if (request > PTRDIFF_MAX)
        return NO_CHUNK;
    if (m->rules.calloc_uses_tcache || (m->rules.first_calloc_is_malloc && !m->has_malloced))
        return do_malloc(m, request);
    ensure_tcache(m);
    return allocate(m, 0, request);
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

static void do_free(model *m, chunk c)
{
    if (c.size && !c.owner) {
        free_mapped(m, c);
    } else if (c.size) {
        ensure_tcache(m);
        spec_release(m, c);
    }
}

static size_t usable_size(chunk c)
{
    return c.size ? c.size - (c.owner ? WORD : HEADER) : 0;
}

static chunk do_realloc(model *m, chunk old, size_t request)
{
    m->has_malloced = true;
    if (!old.size)
        return do_malloc(m, request);
    if (request == 0) {
        do_free(m, old);
        return NO_CHUNK;
    }
    size_t slack = usable_size(old) - request;
    if (m->rules.realloc_skips_slack && request <= usable_size(old) &&
        (old.owner ? slack < ALIGNMENT : slack <= PAGE))
        return old;
    if (old.owner)
        ensure_tcache(m);
    size_t size = chunk_size_for(request);
    if (!size)
        return NO_CHUNK;
    chunk c = old.owner ? spec_resize(m, old, size) : spec_remap(m, old, size);
    if (c.size || (old.owner && !m->threaded))
        return c;
    if (!old.owner && old.size - WORD >= size)
        return old;
    c = do_malloc(m, request);
    if (c.size)
        (old.owner ? spec_release : spec_unmap)(m, old);
    return c;
}

/* It makes no tcache, unless malloc's own alignment is enough. */
static chunk do_memalign(model *m, size_t alignment, size_t request, int *code)
{
    if (alignment <= ALIGNMENT)
        return do_malloc(m, request);
    if (alignment > SIZE_MAX / 2 + 1) {
        *code = EINVAL;
        return NO_CHUNK;
    }
    alignment = (size_t)1 << bit_width(alignment - 1);
    if (!m->rules.memalign_uses_tcache)
        return allocate(m, alignment, request);
    if (request > PTRDIFF_MAX)
        return NO_CHUNK;
    chunk c = spec_take_cached(m, chunk_size_for(request), alignment);
    return c.size ? c : allocate(m, alignment, request);
}

static bool refuses_alignment(const model *m, const op *call)
{
    if (call->kind == OP_POSIX_MEMALIGN)
        return !is_power_of_two(call->arg) || call->arg < WORD;
    return call->kind == OP_ALIGNED_ALLOC && m->rules.aligned_alloc_is_strict &&
           !is_power_of_two(call->arg);
}

static chunk do_allocation(model *m, const op *call, chunk source, int *code)
{
    *code = ENOMEM;
    switch (call->kind) {
    case OP_MALLOC:
        return do_malloc(m, call->size);
    case OP_CALLOC:
        return do_calloc(m, op_bytes(call));
    case OP_REALLOC:
    case OP_REALLOCARRAY: {
        size_t request;
        if (__builtin_mul_overflow(op_has_count(call) ? call->arg : 1, call->size, &request))
            return NO_CHUNK;
        size_t refusals = sandbox_used(m->predictor.memory)->refusals;
        chunk c = do_realloc(m, source, request);
        bool was_refused = sandbox_used(m->predictor.memory)->refusals != refusals;
        if (source.size && !request && !(was_refused && m->rules.refusal_sets_errno))
            *code = 0;
        return c;
    }
    case OP_VALLOC:
        return do_memalign(m, PAGE, call->size, code);
    case OP_PVALLOC:
        if (call->size > SIZE_MAX - (PAGE - 1))
            return NO_CHUNK;
        return do_memalign(m, PAGE, round_up(call->size, PAGE), code);
    default:
        if (refuses_alignment(m, call)) {
            *code = EINVAL;
            return NO_CHUNK;
        }
        return do_memalign(m, call->arg, call->size, code);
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

static bool do_mallopt(model *m, int parameter, int value)
{
    tuning *t = &m->tuning;
    size_t wide = (size_t)value;
    spec_consolidate(m, m->arenas.items[0]);
    switch (parameter) {
    case M_MXFAST:
        if (wide <= MAX_FAST_REQUEST)
            t->max_fast = round_down(wide + WORD, ALIGNMENT);
        return wide <= MAX_FAST_REQUEST;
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
    chunk tcache = t->tcache;
    t->tcache = NO_CHUNK;
    for (size_t i = 0; i < TCACHE_BINS; i++)
        while (t->count[i])
            spec_release(m, t->cached[i][--t->count[i]]);
    if (tcache.size)
        (tcache.owner ? spec_release : free_mapped)(m, tcache);
    spec_leave_arena(m);
}

static void store(model *m, const op *call, chunk c, outcome *result)
{
    if (c.size) {
        result->offset = c.at + HEADER - (size_t)m->system->origin;
        result->usable = usable_size(c);
        result->code = 0;
    }
    VECTOR_RESERVE(&m->slots, (size_t)call->slot + 1);
    if (c.size || call->slot != call->source || op_bytes(call) == 0)
        m->slots.items[call->slot] = c;
}

void spec_call(model *m, const op *call, outcome *result)
{
    chunk source = call->source == NO_SLOT ? NO_CHUNK : m->slots.items[call->source];
    if (op_allocates(call))
        store(m, call, do_allocation(m, call, source, &result->code), result);
    else if (call->kind == OP_FREE)
        do_free(m, source);
    else if (call->kind == OP_USABLE_SIZE)
        result->usable = usable_size(source);
    else if (call->kind == OP_TRIM)
        result->code = do_trim(m, call->size);
    else if (call->kind == OP_MALLOPT)
        result->code = do_mallopt(m, (int)call->arg, (int)call->size);
    else if (call->kind == OP_THREAD_EXIT)
        do_thread_exit(m);
}

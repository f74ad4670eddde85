/* Which arena a thread uses. Calls never overlap in a judged trace, so no arena is ever busy. */
#include "oracle/model/state.h"

enum {
    ARENAS_PER_PROCESSOR = BY_WIDTH(8, 2),
};

/* The next arena, empty and not yet counted. */
arena *spec_blank_arena(model *m)
{
    if (m->arena_count == m->arenas.count)
        VECTOR_PUSH(&m->arenas, new_zeroed(1, sizeof(arena)));
    arena *a = m->arenas.items[m->arena_count];
    for (size_t i = 0; i < FAST_BINS; i++)
        a->fast[i].count = 0;
    a->number = m->arena_count;
    a->last_remainder = a->system_bytes = a->heaps.count = a->threads = 0;
    a->has_fast = a->scattered = false;
    a->top = (chunk){.owner = a};
    return a;
}

static arena *new_arena(model *m, size_t request)
{
    arena *a = spec_blank_arena(m);
    size_t records = m->rules.heap_record + m->rules.arena_record;
    size_t least = records + ALIGNMENT, reserved = records + (FRONT_GAP - records) % ALIGNMENT;
    if (!spec_open_heap(m, a, request + least, reserved) && !spec_open_heap(m, a, least, reserved))
        return NULL;
    m->arena_count++;
    return a;
}

/* Round and round: the main arena, then the others from newest to oldest. */
static arena *shared_arena(model *m)
{
    arena *a = m->arenas.items[m->next_shared];
    m->next_shared = (a->number ? a->number : m->arena_count) - 1;
    return a;
}

/* The limit is settled once, when it is first needed. */
static bool may_add_arena(model *m)
{
    if (!m->arena_limit && m->tuning.arena_max)
        m->arena_limit = m->tuning.arena_max;
    else if (!m->arena_limit && m->arena_count > m->tuning.arena_test)
        m->arena_limit = (size_t)ARENAS_PER_PROCESSOR * m->system->processors;
    return !m->arena_limit || m->arena_count < m->arena_limit;
}

/* An arena that is left this way does not become idle, even with no thread in it. */
static arena *change_arena(model *m, size_t request)
{
    arena *a = m->idle_arenas.count ? m->idle_arenas.items[--m->idle_arenas.count]
               : may_add_arena(m)   ? new_arena(m, request)
                                    : shared_arena(m);
    if (!a)
        return NULL;
    if (m->caller->arena)
        m->caller->arena->threads--;
    a->threads++;
    return m->caller->arena = a;
}

static chunk serve_in(model *m, arena *a, size_t alignment, size_t request)
{
    return alignment ? spec_allocate_aligned(m, a, alignment, request)
                     : spec_allocate(m, a, request);
}

/* In the caller's arena, and failing that in one other. */
chunk spec_serve_anywhere(model *m, size_t alignment, size_t request)
{
    size_t padded = request + (alignment ? alignment + MIN_CHUNK : 0);
    arena *a = m->caller->arena ? m->caller->arena : change_arena(m, padded);
    chunk c = serve_in(m, a, alignment, request);
    if (c.size || !a)
        return c;
    return serve_in(m, a->number ? m->arenas.items[0] : change_arena(m, request), alignment,
                    request);
}

/* Until a second thread starts, only the main arena is asked. */
chunk spec_serve(model *m, size_t alignment, size_t request)
{
    return m->threaded ? spec_serve_anywhere(m, alignment, request)
                       : serve_in(m, m->arenas.items[0], alignment, request);
}

void spec_leave_arena(model *m)
{
    arena *a = m->caller->arena;
    m->caller->arena = NULL;
    if (a && --a->threads == 0)
        VECTOR_PUSH(&m->idle_arenas, a);
}

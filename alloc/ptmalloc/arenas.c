/* Which arena a thread uses: an idle one, else a new one, else one that others use too. */
#include "alloc/ptmalloc/internal.h"

enum {
    ARENAS_PER_PROCESSOR = BY_WIDTH(8, 2),
    MAX_ARENAS = UINT16_MAX,
};

static arena *take_idle_arena(ptmalloc *pt)
{
    arena *a = pt->idle;
    pt->idle = a->next_idle;
    note(pt, STEP_IDLE_ARENA, NULL, 0, a->number);
    return a;
}

/* The limit is settled once, when it is first needed. */
static bool may_add_arena(ptmalloc *pt)
{
    if (!pt->arena_limit)
        pt->arena_limit = PEEK(pt->tuning.arena_max);
    if (!pt->arena_limit && pt->arena_count > PEEK(pt->tuning.arena_test))
        pt->arena_limit = (size_t)ARENAS_PER_PROCESSOR * pt->system->processors;
    return pt->arena_count < MAX_ARENAS && (!pt->arena_limit || pt->arena_count < pt->arena_limit);
}

static arena *make_arena(ptmalloc *pt, size_t request)
{
    size_t records = pt->rules.heap_record + pt->rules.arena_record;
    size_t allowance = records + ALIGNMENT; /* what glibc adds for them, with its padding */
    heap *h = pt_open_heap(pt, request + allowance);
    if (!h && !(h = pt_open_heap(pt, allowance)))
        return NULL;
    arena *a = h->arena = (arena *)(h + 1);
    pt_init_arena(a, pt->arena_count++);
    add_system_bytes(a, h->size);
    a->top = first_in_heap(pt, h);
    set_head(a->top, ((uintptr_t)h + h->size - (uintptr_t)a->top) | BELOW_IN_USE);
    a->next = pt->main.next;
    pt->main.next = a;
    note(pt, STEP_NEW_ARENA, NULL, 0, a->number);
    return a;
}

static arena *share_arena(ptmalloc *pt)
{
    arena *a = pt->next_shared;
    pt->next_shared = a->next;
    note(pt, STEP_SHARE_ARENA, NULL, 0, a->number);
    return a;
}

arena *pt_change_arena(pt_thread *t, size_t request)
{
    ptmalloc *pt = t->pt;
    pthread_mutex_lock(&pt->lists_lock);
    arena *a = pt->idle            ? take_idle_arena(pt)
               : may_add_arena(pt) ? make_arena(pt, request)
                                   : share_arena(pt);
    if (a) {
        if (t->arena)
            t->arena->threads--;
        a->threads++;
        t->arena = a;
    }
    pthread_mutex_unlock(&pt->lists_lock);
    return a;
}

static void link_thread(pt_thread *t)
{
    t->link = &t->pt->threads;
    t->next = *t->link;
    if (t->next)
        t->next->link = &t->next;
    *t->link = t;
}

void pt_enrol(pt_thread *t)
{
    if (t->needs_no_listing || !t->cache.counts)
        return;
    t->needs_no_listing = true;
    pthread_mutex_lock(&t->pt->lists_lock);
    link_thread(t);
    pthread_mutex_unlock(&t->pt->lists_lock);
}

static void make_idle(ptmalloc *pt, arena *a)
{
    a->next_idle = pt->idle;
    pt->idle = a;
}

void pt_leave(pt_thread *t)
{
    pthread_mutex_lock(&t->pt->lists_lock);
    if (t->link && (*t->link = t->next))
        t->next->link = t->link;
    if (t->arena && --t->arena->threads == 0)
        make_idle(t->pt, t->arena);
    t->link = NULL;
    t->arena = NULL;
    pthread_mutex_unlock(&t->pt->lists_lock);
}

void pt_lock_all(ptmalloc *pt)
{
    pthread_mutex_lock(&pt->lists_lock);
    for (arena *a = &pt->main; a; a = arena_after(a))
        pthread_mutex_lock(&a->lock);
}

void pt_unlock_all(ptmalloc *pt)
{
    arena *a = &pt->main;
    do
        pthread_mutex_unlock(&a->lock);
    while ((a = arena_after(a)));
    pthread_mutex_unlock(&pt->lists_lock);
}

/* What the lost threads had cached stays in use for good. */
void pt_forget_other_threads(pt_thread *survivor)
{
    ptmalloc *pt = survivor->pt;
    pt->idle = NULL;
    for (arena *a = &pt->main; a; a = arena_after(a)) {
        a->threads = a == survivor->arena;
        if (!a->threads)
            make_idle(pt, a);
    }
    pt->threads = NULL;
    if (survivor->link)
        link_thread(survivor);
}

/* What the allocator's files share. A function that takes an arena needs its lock held. */
#pragma once

#include "alloc/ptmalloc/layout.h"
#include "alloc/ptmalloc/steps.h"

#include <errno.h>
#include <string.h>

/* bins.c */
void pt_init_arena(arena *a, size_t number);
/* These two also write both of the chunk's tags. */
void pt_put_unsorted(ptmalloc *pt, arena *a, chunk *c, size_t size);
void pt_put_small(ptmalloc *pt, arena *a, chunk *c, size_t size);
void pt_put_sorted(ptmalloc *pt, arena *a, chunk *c);
void pt_unlink(ptmalloc *pt, chunk *c);
/* The first bin from `bin` on that holds a chunk, or 0. */
unsigned pt_filled_bin_from(arena *a, unsigned bin);

/* allocate.c. Without an arena only a mapping can serve. */
chunk *pt_allocate(pt_thread *t, arena *a, size_t size);

/* release.c */
void pt_release(pt_thread *t, arena *a, chunk *c);
void pt_release_uncached(pt_thread *t, arena *a, chunk *c);
void pt_release_merged(pt_thread *t, arena *a, chunk *c);
void pt_consolidate(ptmalloc *pt, arena *a);

/* resize.c */
chunk *pt_resize(pt_thread *t, arena *a, chunk *c, size_t size);
chunk *pt_allocate_aligned(pt_thread *t, arena *a, size_t alignment, size_t size);

/* growth.c */
chunk *pt_take_top(ptmalloc *pt, arena *a, size_t size);
chunk *pt_take_from_system(pt_thread *t, arena *a, size_t size);
heap *pt_open_heap(ptmalloc *pt, size_t size);

/* trim.c */
void pt_trim_after_free(ptmalloc *pt, arena *a);

/* mapped.c */
chunk *pt_map(ptmalloc *pt, size_t size);
chunk *pt_remap(ptmalloc *pt, chunk *c, size_t size);
void pt_unmap(ptmalloc *pt, chunk *c);
void pt_free_mapped(ptmalloc *pt, chunk *c);

/* arenas.c. With no arena locked. NULL when one was to be made and could not be. */
arena *pt_change_arena(pt_thread *t, size_t request);
void pt_enrol(pt_thread *t); /* once it has a tcache, for the checker */
void pt_leave(pt_thread *t);

static inline void note(const ptmalloc *pt, step what, const void *c, size_t size, size_t number)
{
    if (__builtin_expect(pt->system->note != NULL, false))
        pt->system->note(pt->system, what, c, size, number);
}

static inline void note_refusal(const ptmalloc *pt, size_t length)
{
    note(pt, STEP_REFUSED, NULL, length, 0);
    errno = ENOMEM;
}

/* A test that only misuse or corruption can fail. */
static inline void insist(const ptmalloc *pt, bool condition, const char *otherwise)
{
    if (__builtin_expect(!condition, false)) {
        pt->system->stop(pt->system, otherwise);
        __builtin_unreachable();
    }
}

static inline bool is_threaded(const ptmalloc *pt)
{
    return !*pt->single_threaded;
}

static inline void lock(const ptmalloc *pt, arena *a)
{
    if (a && is_threaded(pt))
        pthread_mutex_lock(&a->lock);
}

static inline void unlock(const ptmalloc *pt, arena *a)
{
    if (a && is_threaded(pt))
        pthread_mutex_unlock(&a->lock);
}

static inline arena *arena_of(ptmalloc *pt, const chunk *c)
{
    return head_of(c) & SECONDARY ? heap_of(c)->arena : &pt->main;
}

static inline void mark_in_use(const arena *a, chunk *c)
{
    chunk *next = above(c);
    set_head(next, head_of(next) | BELOW_IN_USE);
    set_head(c, head_of(c) | arena_flag(a));
}

static inline void add_system_bytes(arena *a, size_t length)
{
    a->system_bytes += length;
    a->most_system_bytes = max_size(a->most_system_bytes, a->system_bytes);
}

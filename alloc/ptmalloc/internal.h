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
void pt_reject_if_cached(pt_thread *t, const chunk *c, size_t index);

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
void pt_enrol(pt_thread *t);
void pt_leave(pt_thread *t);

static inline void note(const ptmalloc *pt, step what, const void *c, size_t size, size_t number)
{
    if (__builtin_expect(pt->system->note != NULL, false))
        pt->system->note(pt->system, what, c, size, number);
}

static inline void note_refusal(const ptmalloc *pt, size_t length)
{
    note(pt, STEP_REFUSED, NULL, length, 0);
    if (pt->rules.refusal_sets_errno)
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

static inline bool tcache_has_room(const tcache *cache, size_t index)
{
    return cache && index < TCACHE_BINS && cache->counts[index] < TCACHE_DEPTH;
}

static inline void tcache_push(pt_thread *t, chunk *c, size_t index, step why)
{
    tcache *cache = t->cache;
    note(t->pt, why, c, size_of_class(index), index);
    c->key = t->pt->tcache_key;
    set_hidden_next(c, cache->blocks[index]);
    cache->blocks[index] = block_of(c);
    cache->counts[index]++;
}

static inline chunk *tcache_pop(const ptmalloc *pt, tcache *cache, size_t index)
{
    chunk *c = chunk_of(cache->blocks[index]);
    insist(pt, is_aligned(c), "a tcache link is misaligned");
    note(pt, STEP_TAKE_CACHED, c, size_of_class(index), index);
    cache->blocks[index] = hidden_next(c);
    cache->counts[index]--;
    c->key = 0;
    return c;
}

/* The first step of every free. True when the tcache took the chunk. */
static inline bool try_to_cache(pt_thread *t, chunk *c)
{
    size_t size = size_of(c), index = class_of(size);
    insist(t->pt, (uintptr_t)c <= -size, "free of a pointer that is no block");
    insist(t->pt, size >= MIN_CHUNK && size % ALIGNMENT == 0, "free of a chunk with a bad size");
    if (!t->cache || index >= TCACHE_BINS)
        return false;
    if (c->key == t->pt->tcache_key)
        pt_reject_if_cached(t, c, index);
    if (!tcache_has_room(t->cache, index))
        return false;
    tcache_push(t, c, index, STEP_CACHE);
    return true;
}

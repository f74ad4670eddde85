/* A thread's tcache, which needs no lock. A small bin is a stack of one size. A large bin holds the
 * sizes up to a power of two, smallest first. The common steps are inline. */
#pragma once

#include "alloc/ptmalloc/internal.h"

/* Lays the tcache out in a chunk that was taken for it. */
void pt_adopt_tcache(pt_thread *t, chunk *record);
/* Where its first use makes it, and that is an exact fit in a bin of the locked arena. */
void pt_make_tcache_in(pt_thread *t, arena *a);
void pt_reject_if_cached(pt_thread *t, const chunk *c);
void pt_cache_large(pt_thread *t, chunk *c);
chunk *pt_search_tcache(pt_thread *t, size_t size, size_t alignment);

/* A size of 0 stands for an impossible one. */
static inline bool is_cacheable(const ptmalloc *pt, size_t size)
{
    return size - 1 < pt->tuning.max_cached;
}

static inline bool tcache_has_room(const pt_thread *t, size_t size)
{
    return t->cache.counts && is_cacheable(t->pt, size) &&
           t->cache.counts[tcache_bin_of(size)] < t->pt->tuning.tcache_depth;
}

/* Only small bins are filled ahead of need. */
static inline bool may_stash(const pt_thread *t, size_t size)
{
    return size <= MAX_SMALL_CACHED && tcache_has_room(t, size);
}

static inline void tcache_push(pt_thread *t, chunk *c, step why)
{
    size_t index = tcache_bin_of(size_of(c));
    note(t->pt, why, c, size_of(c), index);
    c->key = t->pt->tcache_key;
    set_hidden_next(c, t->cache.blocks[index]);
    t->cache.blocks[index] = block_of(c);
    t->cache.counts[index]++;
}

static inline chunk *tcache_pop(const ptmalloc *pt, tcache *cache, size_t index)
{
    chunk *c = chunk_of(cache->blocks[index]);
    insist(pt, is_aligned(c), "a tcache link is misaligned");
    note(pt, STEP_TAKE_CACHED, c, size_of(c), index);
    cache->blocks[index] = hidden_next(c);
    cache->counts[index]--;
    c->key = 0;
    return c;
}

/* An `alignment` of 0 is malloc's own. */
static inline chunk *take_cached(pt_thread *t, size_t size, size_t alignment)
{
    if (!t->cache.counts || !is_cacheable(t->pt, size) || !t->cache.counts[tcache_bin_of(size)])
        return NULL;
    if (alignment || size > MAX_SMALL_CACHED)
        return pt_search_tcache(t, size, alignment);
    return tcache_pop(t->pt, &t->cache, class_of(size));
}

/* The first step of every free. True when the tcache took the chunk. */
static inline bool try_to_cache(pt_thread *t, chunk *c)
{
    size_t size = size_of(c);
    insist(t->pt, (uintptr_t)c <= -size, "free of a pointer that is no block");
    insist(t->pt, size >= MIN_CHUNK && size % ALIGNMENT == 0, "free of a chunk with a bad size");
    if (!t->cache.counts || !is_cacheable(t->pt, size))
        return false;
    if (c->key == t->pt->tcache_key)
        pt_reject_if_cached(t, c);
    if (!tcache_has_room(t, size))
        return false;
    if (size > MAX_SMALL_CACHED)
        pt_cache_large(t, c);
    else
        tcache_push(t, c, STEP_CACHE);
    return true;
}

/* The same for a chunk that the allocator itself has no more use for. */
static inline bool try_to_cache_leftover(pt_thread *t, chunk *c)
{
    return !t->pt->rules.leftovers_skip_tcache && try_to_cache(t, c);
}

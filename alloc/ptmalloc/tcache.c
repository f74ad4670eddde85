#include "alloc/ptmalloc/tcache.h"

void pt_adopt_tcache(pt_thread *t, chunk *record)
{
    note(t->pt, STEP_MAKE_TCACHE, record, size_of(record), 0);
    t->cache.counts = memset(block_of(record), 0, tcache_record_size(t->pt));
    t->cache.blocks = (void **)(t->cache.counts + t->pt->rules.tcache_bins);
}

/* glibc asks here for a block as large as the chunk that the record needs. */
void pt_make_tcache_in(pt_thread *t, arena *a)
{
    ptmalloc *pt = t->pt;
    if (pt->rules.tcache_made_by != BY_FIRST_USE || t->makes_no_tcache)
        return;
    t->makes_no_tcache = true;
    size_t size = chunk_size_for(pt, chunk_size_for(pt, tcache_record_size(pt)));
    chunk *record = pt->tuning.tcache_depth ? pt_allocate(t, a, size) : NULL;
    if (record)
        pt_adopt_tcache(t, record);
}

/* A live block may hold the key by chance, so only the lists can tell. */
void pt_reject_if_cached(pt_thread *t, const chunk *c)
{
    for (size_t index = 0; index < t->pt->rules.tcache_bins; index++) {
        size_t seen = 0;
        for (void *block = t->cache.blocks[index]; block; block = hidden_next(chunk_of(block))) {
            insist(t->pt, seen++ < t->pt->tuning.tcache_depth && is_aligned(chunk_of(block)),
                   "a tcache bin is corrupt");
            insist(t->pt, chunk_of(block) != c, "double free: the chunk is in the tcache");
        }
    }
}

/* The last chunk of the bin that is too small or not so aligned, or NULL if the first is neither.
 */
static chunk *last_unfit(void *block, size_t size, size_t alignment)
{
    chunk *last = NULL;
    for (; block; block = hidden_next(last)) {
        size_t has = size_of(chunk_of(block));
        if (has > size || (has == size && (uintptr_t)block % alignment == 0))
            break;
        last = chunk_of(block);
    }
    return last;
}

void pt_cache_large(pt_thread *t, chunk *c)
{
    void **first = &t->cache.blocks[tcache_bin_of(size_of(c))];
    chunk *before = last_unfit(*first, size_of(c), ALIGNMENT);
    tcache_push(t, c, STEP_CACHE);
    if (before) { /* from the front to its place */
        *first = hidden_next(c);
        set_hidden_next(c, hidden_next(before));
        set_hidden_next(before, block_of(c));
    }
}

chunk *pt_search_tcache(pt_thread *t, size_t size, size_t alignment)
{
    void **first = &t->cache.blocks[tcache_bin_of(size)];
    chunk *before = last_unfit(*first, size, alignment ? alignment : ALIGNMENT);
    void *block = before ? hidden_next(before) : *first;
    bool takes_larger = !alignment && t->pt->rules.tcache_gives_larger;
    if (!block || (size_of(chunk_of(block)) != size && !takes_larger))
        return NULL;
    if (before) { /* to the front, from where it can be popped */
        set_hidden_next(before, hidden_next(chunk_of(block)));
        set_hidden_next(chunk_of(block), *first);
        *first = block;
    }
    return tcache_pop(t->pt, &t->cache, tcache_bin_of(size));
}

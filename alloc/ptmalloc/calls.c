/* The entry points: the tcache, which needs no lock, and the choice of an arena for the rest. */
#include "alloc/ptmalloc/tcache.h"

#include <errno.h>

typedef struct {
    size_t request;
    size_t alignment; /* 0 for malloc's own */
    size_t dirty;     /* set to how much of the block may be other than zero */
} order;

/* Memory from the system is zero, so a chunk that the top had to grow for is dirty only as far as
 * the old top went. */
static chunk *serve_in(pt_thread *t, arena *a, order *o)
{
    size_t size = chunk_size_for(t->pt, o->request);
    lock(t->pt, a);
    chunk *old_top = a ? a->top : NULL;
    size_t old_room = a ? size_of(old_top) : 0;
    chunk *c =
        o->alignment ? pt_allocate_aligned(t, a, o->alignment, size) : pt_allocate(t, a, size);
    unlock(t->pt, a);
    pt_enrol(t);
    if (c)
        o->dirty = head_of(c) & MAPPED ? 0 : size_of(c) - WORD;
    if (c && c == old_top)
        o->dirty = min_size(o->dirty, old_room);
    return c;
}

/* In the thread's arena, and failing that in one other. A hopeless request goes through the same
 * motions, because they can move the thread to another arena. */
static chunk *serve_anywhere(pt_thread *t, order *o)
{
    bool possible = chunk_size_for(t->pt, o->request);
    size_t padding = o->alignment ? o->alignment + MIN_CHUNK : 0;
    arena *a = t->arena ? t->arena : pt_change_arena(t, o->request + padding);
    chunk *c = possible ? serve_in(t, a, o) : NULL;
    if (c || !a)
        return c;
    a = a == &t->pt->main ? pt_change_arena(t, o->request) : &t->pt->main;
    return possible ? serve_in(t, a, o) : NULL;
}

static void *no_memory(void)
{
    errno = ENOMEM;
    return NULL;
}

static void *serve(pt_thread *t, order *o)
{
    ptmalloc *pt = t->pt;
    chunk *c = is_threaded(pt)                     ? serve_anywhere(t, o)
               : chunk_size_for(t->pt, o->request) ? serve_in(t, &pt->main, o)
                                                   : NULL;
    if (!c)
        return no_memory();
    int perturb = PEEK(pt->tuning.perturb);
    if (perturb) {
        memset(block_of(c), perturb ^ 0xff, o->request);
        o->dirty = max_size(o->dirty, o->request);
    }
    return block_of(c);
}

static __attribute__((noinline)) void make_tcache(pt_thread *t)
{
    ptmalloc *pt = t->pt;
    order o = {.request = tcache_record_size(pt)};
    bool has_one_try = pt->rules.tcache_made_by == BY_FIRST_USE;
    t->makes_no_tcache = has_one_try;
    if (has_one_try && !pt->tuning.tcache_depth)
        return;
    void *block =
        pt->rules.tcache_made_by == BY_ANY_CALL ? block_of(serve_anywhere(t, &o)) : serve(t, &o);
    if (block)
        pt_adopt_tcache(t, chunk_of(block));
    pt_enrol(t);
}

/* `occasion` is what the call counts as, if it is for a size that the tcache could hold. */
static void ensure_tcache(pt_thread *t, size_t occasion, size_t size)
{
    if (__builtin_expect(t->cache.counts != NULL, true) || t->makes_no_tcache)
        return;
    size_t made_by = t->pt->rules.tcache_made_by;
    if (made_by == BY_ANY_CALL || (made_by == occasion && is_cacheable(t->pt, size)))
        make_tcache(t);
}

/* Old releases start up in a hook that calloc shares with malloc, and that runs once. */
static bool spend_start_up_hook(ptmalloc *pt)
{
    if (__builtin_expect(!PEEK(pt->next_calloc_is_malloc), true))
        return false;
    POKE(pt->next_calloc_is_malloc, false);
    return true;
}

void *pt_malloc(pt_thread *t, size_t request)
{
    size_t size = chunk_size_for(t->pt, request);
    spend_start_up_hook(t->pt);
    if (!size && t->pt->rules.malloc_refuses_at_once)
        return no_memory();
    ensure_tcache(t, BY_CACHEABLE_REQUEST, size);
    chunk *c = take_cached(t, size, 0);
    return c ? block_of(c) : serve(t, &(order){.request = request});
}

void *pt_calloc(pt_thread *t, size_t count, size_t size)
{
    ptmalloc *pt = t->pt;
    order o = {0};
    if (__builtin_mul_overflow(count, size, &o.request))
        return no_memory();
    size_t needed = chunk_size_for(pt, o.request);
    if (!needed && pt->rules.calloc_refuses_at_once)
        return no_memory();
    bool is_malloc = spend_start_up_hook(pt);
    if (!needed && is_malloc)
        return no_memory();
    ensure_tcache(t, BY_CACHEABLE_REQUEST, needed);
    chunk *c = is_malloc || pt->rules.calloc_uses_tcache ? take_cached(t, needed, 0) : NULL;
    if (c)
        return memset(block_of(c), 0, size_of(c) - WORD);
    void *block = serve(t, &o);
    return block ? memset(block, 0, o.dirty) : NULL;
}

static void free_in_arena(pt_thread *t, chunk *c)
{
    arena *a = arena_of(t->pt, c);
    lock(t->pt, a);
    pt_release_uncached(t, a, c);
    unlock(t->pt, a);
}

/* A tcache that its first use makes is made outside glibc's care for errno. */
static __attribute__((noinline)) void free_slowly(pt_thread *t, chunk *c)
{
    ptmalloc *pt = t->pt;
    int saved = errno;
    bool is_mapped = head_of(c) & MAPPED, may_cache = !is_mapped || pt->rules.tcache_takes_mapped;
    bool was_turned_down = !is_mapped && t->cache.counts; /* by the tcache, in pt_free */
    if (may_cache)
        ensure_tcache(t, BY_FIRST_USE, size_of(c));
    if (pt->rules.tcache_made_by == BY_FIRST_USE)
        saved = errno;
    if (!may_cache || was_turned_down || !try_to_cache(t, c)) {
        if (is_mapped)
            pt_free_mapped(pt, c);
        else
            free_in_arena(t, c);
    }
    if (pt->rules.free_keeps_errno)
        errno = saved;
}

void pt_free(pt_thread *t, void *block)
{
    if (!block)
        return;
    chunk *c = chunk_of(block);
    insist(t->pt, is_aligned(c), "free of a misaligned pointer");
    if (head_of(c) & MAPPED || !try_to_cache(t, c))
        free_slowly(t, c);
}

size_t pt_usable_size(const ptmalloc *pt, const void *block)
{
    if (!block)
        return 0;
    const chunk *c = chunk_of(block);
    if (head_of(c) & MAPPED)
        return size_of(c) - (pt->rules.mapping_tail ? WORD : HEADER);
    return is_in_use(c) ? size_of(c) - WORD : 0;
}

static void *copy_elsewhere(pt_thread *t, void *block, size_t request)
{
    void *moved = pt_malloc(t, request);
    if (!moved)
        return NULL;
    note(t->pt, STEP_MOVE, chunk_of(block), size_of(chunk_of(block)), 0);
    return memcpy(moved, block, min_size(request, pt_usable_size(t->pt, block)));
}

static void *realloc_mapped(pt_thread *t, chunk *c, size_t request)
{
    size_t size = chunk_size_for(t->pt, request), reach;
    if (__builtin_add_overflow(size, c->below_size + PAGE, &reach))
        return no_memory();
    chunk *resized = pt_remap(t->pt, c, size);
    if (resized)
        return block_of(resized);
    if (size_of(c) + t->pt->rules.mapping_tail - WORD >= size)
        return block_of(c);
    void *moved = copy_elsewhere(t, block_of(c), request);
    if (moved)
        pt_unmap(t->pt, c);
    return moved;
}

static void *realloc_in_arena(pt_thread *t, chunk *c, size_t request)
{
    arena *a = arena_of(t->pt, c);
    lock(t->pt, a);
    chunk *resized = pt_resize(t, a, c, chunk_size_for(t->pt, request));
    unlock(t->pt, a);
    pt_enrol(t);
    if (resized)
        return block_of(resized);
    void *moved = is_threaded(t->pt) ? copy_elsewhere(t, block_of(c), request) : no_memory();
    if (moved && !try_to_cache_leftover(t, c))
        free_in_arena(t, c);
    return moved;
}

static bool frees_only_slack(const ptmalloc *pt, const chunk *c, size_t request)
{
    size_t usable = pt_usable_size(pt, block_of(c));
    return request <= usable && usable - request < HEADER;
}

void *pt_realloc(pt_thread *t, void *block, size_t request)
{
    spend_start_up_hook(t->pt);
    if (!block)
        return pt_malloc(t, request);
    if (!request) {
        pt_free(t, block);
        return NULL;
    }
    chunk *c = chunk_of(block);
    insist(t->pt, is_aligned(c) && (uintptr_t)c <= -size_of(c),
           "realloc of a pointer that is no block");
    if (t->pt->rules.realloc_skips_slack && frees_only_slack(t->pt, c, request)) {
        note(t->pt, STEP_KEEP, c, size_of(c), 0);
        return block;
    }
    if (!(head_of(c) & MAPPED))
        ensure_tcache(t, BY_ANY_CALL, 0);
    if (!chunk_size_for(t->pt, request))
        return no_memory();
    return head_of(c) & MAPPED ? realloc_mapped(t, c, request) : realloc_in_arena(t, c, request);
}

static void *bad_alignment(void)
{
    errno = EINVAL;
    return NULL;
}

/* An alignment that is no power of two is rounded up. */
void *pt_memalign(pt_thread *t, size_t alignment, size_t request)
{
    if (alignment <= ALIGNMENT)
        return pt_malloc(t, request);
    if (alignment > SIZE_MAX / 2 + 1)
        return bad_alignment();
    const release_rules *rules = &t->pt->rules;
    size_t size = chunk_size_for(t->pt, request);
    if ((!size && rules->memalign_refuses_at_once) ||
        (rules->memalign_checks_padding &&
         request > SIZE_MAX - max_size(alignment, MIN_CHUNK) - MIN_CHUNK))
        return no_memory();
    order o = {.request = request, .alignment = (size_t)1 << bit_width(alignment - 1)};
    if (rules->tcache_made_by == BY_CACHEABLE_REQUEST)
        ensure_tcache(t, BY_CACHEABLE_REQUEST, size);
    chunk *c = rules->memalign_uses_tcache ? take_cached(t, size, o.alignment) : NULL;
    return c ? block_of(c) : serve(t, &o);
}

bool pt_refuses_pvalloc(const ptmalloc *pt, size_t request)
{
    return pt->rules.memalign_checks_padding && request > SIZE_MAX - 2 * PAGE - MIN_CHUNK;
}

void *pt_aligned_alloc(pt_thread *t, size_t alignment, size_t request)
{
    if (t->pt->rules.aligned_alloc_is_strict && !is_power_of_two(alignment))
        return bad_alignment();
    return pt_memalign(t, alignment, request);
}

void pt_thread_exit(pt_thread *t)
{
    tcache cache = t->cache;
    t->cache = (tcache){0};
    t->makes_no_tcache = true;
    for (size_t index = 0; cache.counts && index < t->pt->rules.tcache_bins; index++)
        while (cache.counts[index])
            pt_free(t, block_of(tcache_pop(t->pt, &cache, index)));
    pt_free(t, cache.counts);
    pt_leave(t);
}

/* The entry points: the tcache, which needs no lock, and the choice of an arena for the rest. */
#include "alloc/ptmalloc/internal.h"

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
    size_t size = chunk_size_for(o->request);
    lock(t->pt, a);
    chunk *old_top = a ? a->top : NULL;
    size_t old_room = a ? size_of(old_top) : 0;
    chunk *c =
        o->alignment ? pt_allocate_aligned(t, a, o->alignment, size) : pt_allocate(t, a, size);
    unlock(t->pt, a);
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
    bool possible = chunk_size_for(o->request);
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
    chunk *c = is_threaded(pt)              ? serve_anywhere(t, o)
               : chunk_size_for(o->request) ? serve_in(t, &pt->main, o)
                                            : NULL;
    if (!c)
        return no_memory();
    unsigned char perturb = PEEK(pt->tuning.perturb);
    if (perturb) {
        memset(block_of(c), perturb ^ 0xff, o->request);
        o->dirty = max_size(o->dirty, o->request);
    }
    return block_of(c);
}

static __attribute__((noinline)) void make_tcache(pt_thread *t)
{
    chunk *c = t->exited ? NULL : serve_anywhere(t, &(order){.request = sizeof(tcache)});
    if (!c)
        return;
    note(t->pt, STEP_MAKE_TCACHE, c, size_of(c), 0);
    t->cache = memset(block_of(c), 0, sizeof(tcache));
    if (!t->unlisted)
        pt_enrol(t);
}

static void ensure_tcache(pt_thread *t)
{
    if (__builtin_expect(!t->cache, false))
        make_tcache(t);
}

static bool has_cached(const pt_thread *t, size_t index)
{
    return index < TCACHE_BINS && t->cache && t->cache->counts[index];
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
    size_t size = chunk_size_for(request), index = class_of(size);
    spend_start_up_hook(t->pt);
    if (!size)
        return no_memory();
    ensure_tcache(t);
    if (has_cached(t, index))
        return block_of(tcache_pop(t->pt, t->cache, index));
    return serve(t, &(order){.request = request});
}

void *pt_calloc(pt_thread *t, size_t count, size_t size)
{
    order o = {0};
    if (__builtin_mul_overflow(count, size, &o.request) || !chunk_size_for(o.request))
        return no_memory();
    ensure_tcache(t);
    size_t index = class_of(chunk_size_for(o.request));
    if ((spend_start_up_hook(t->pt) || t->pt->rules.calloc_uses_tcache) && has_cached(t, index))
        return memset(block_of(tcache_pop(t->pt, t->cache, index)), 0, size_of_class(index) - WORD);
    void *block = serve(t, &o);
    return block ? memset(block, 0, o.dirty) : NULL;
}

static __attribute__((noinline)) void free_in_arena(pt_thread *t, chunk *c)
{
    arena *a = arena_of(t->pt, c);
    lock(t->pt, a);
    pt_release_uncached(t, a, c);
    unlock(t->pt, a);
}

void pt_free(pt_thread *t, void *block)
{
    if (!block)
        return;
    chunk *c = chunk_of(block);
    insist(t->pt, is_aligned(c), "free of a misaligned pointer");
    if (head_of(c) & MAPPED) {
        pt_free_mapped(t->pt, c);
        return;
    }
    ensure_tcache(t);
    if (!try_to_cache(t, c))
        free_in_arena(t, c);
}

size_t pt_usable_size(const void *block)
{
    if (!block)
        return 0;
    const chunk *c = chunk_of(block);
    if (head_of(c) & MAPPED)
        return size_of(c) - HEADER;
    return is_in_use(c) ? size_of(c) - WORD : 0;
}

static void *copy_elsewhere(pt_thread *t, void *block, size_t request)
{
    void *moved = pt_malloc(t, request);
    if (!moved)
        return NULL;
    note(t->pt, STEP_MOVE, chunk_of(block), size_of(chunk_of(block)), 0);
    return memcpy(moved, block, min_size(request, pt_usable_size(block)));
}

static void *realloc_mapped(pt_thread *t, chunk *c, size_t request)
{
    chunk *resized = pt_remap(t->pt, c, chunk_size_for(request));
    if (resized)
        return block_of(resized);
    if (size_of(c) - WORD >= chunk_size_for(request))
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
    chunk *resized = pt_resize(t, a, c, chunk_size_for(request));
    unlock(t->pt, a);
    if (resized)
        return block_of(resized);
    void *moved = is_threaded(t->pt) ? copy_elsewhere(t, block_of(c), request) : no_memory();
    if (moved && !try_to_cache(t, c))
        free_in_arena(t, c);
    return moved;
}

static bool frees_only_slack(const chunk *c, size_t request)
{
    size_t usable = pt_usable_size(block_of(c));
    return request <= usable && usable - request <= (head_of(c) & MAPPED ? PAGE : ALIGNMENT - 1);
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
    if (t->pt->rules.realloc_skips_slack && frees_only_slack(c, request)) {
        note(t->pt, STEP_KEEP, c, size_of(c), 0);
        return block;
    }
    if (!(head_of(c) & MAPPED))
        ensure_tcache(t);
    if (!chunk_size_for(request))
        return no_memory();
    return head_of(c) & MAPPED ? realloc_mapped(t, c, request) : realloc_in_arena(t, c, request);
}

/* The newest cached block that happens to be aligned, from anywhere in its bin. */
static void *take_cached_aligned(pt_thread *t, size_t index, size_t alignment)
{
    chunk *before = NULL;
    void *block = has_cached(t, index) ? t->cache->blocks[index] : NULL;
    for (; block && (uintptr_t)block % alignment; block = hidden_next(before))
        before = chunk_of(block);
    if (!block)
        return NULL;
    if (before) { /* to the front, from where it can be popped */
        set_hidden_next(before, hidden_next(chunk_of(block)));
        set_hidden_next(chunk_of(block), t->cache->blocks[index]);
        t->cache->blocks[index] = block;
    }
    return block_of(tcache_pop(t->pt, t->cache, index));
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
    order o = {.request = request, .alignment = (size_t)1 << bit_width(alignment - 1)};
    if (!t->pt->rules.memalign_uses_tcache)
        return serve(t, &o);
    if (!chunk_size_for(request))
        return no_memory();
    void *block = take_cached_aligned(t, class_of(chunk_size_for(request)), o.alignment);
    return block ? block : serve(t, &o);
}

void *pt_aligned_alloc(pt_thread *t, size_t alignment, size_t request)
{
    if (t->pt->rules.aligned_alloc_is_strict && !is_power_of_two(alignment))
        return bad_alignment();
    return pt_memalign(t, alignment, request);
}

void pt_thread_exit(pt_thread *t)
{
    tcache *cache = t->cache;
    t->cache = NULL;
    t->exited = true;
    for (size_t index = 0; cache && index < TCACHE_BINS; index++)
        while (cache->counts[index])
            pt_free(t, block_of(tcache_pop(t->pt, cache, index)));
    pt_free(t, cache);
    pt_leave(t);
}

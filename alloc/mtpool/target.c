/* mtpool behind the target interface. */
#include "alloc/mtpool/target.h"

#include "alloc/mtpool/mtpool.h"

/* The interface names no thread, so each keeps its own id. */
static _Thread_local size_t own_id;

static void thread_start(void *pool)
{
    (void)pool;
    own_id = MT_GLOBAL;
}

/* The first thread joins at once, as it does in the reference, which outlives each trace. */
static void *create(allocfuzz_system *system)
{
    mtpool *pool = system->state;
    mt_init(pool, system);
    thread_start(pool);
    mt_join(pool, &own_id);
    return pool;
}

static void *call_malloc(void *pool, size_t size)
{
    return mt_allocate(pool, &own_id, size);
}

static void call_free_sized(void *pool, void *block, size_t size)
{
    mt_deallocate(pool, &own_id, block, size);
}

static void thread_exit(void *pool)
{
    mt_thread_exit(pool, &own_id);
}

static size_t footprint(void *handle)
{
    const mtpool *pool = handle;
    return pool->chunk_count * MT_CHUNK + pool->passed_on;
}

static bool is_mapped(void *handle, void *block)
{
    const mtpool *pool = handle;
    return (uintptr_t)block - (uintptr_t)pool->system->origin >= pool->chunk_count * MT_CHUNK;
}

const allocfuzz_target mtpool_target = {
    .name = "mtpool",
    .state_size = sizeof(mtpool),
    .min_alignment = MT_SMALLEST,
    .thread_safe = true,
    .create = create,
    .destroy = mt_destroy,
    .malloc = call_malloc,
    .free_sized = call_free_sized,
    .thread_start = thread_start,
    .thread_exit = thread_exit,
    .check = mt_check,
    .walk = mt_walk,
    .walk_bins = mt_walk_bins,
    .footprint = footprint,
    .is_mapped = is_mapped,
    .steps = mt_steps,
    .fingerprint = mt_fingerprint,
};

/* dlmalloc behind the target interface: a few spaces under one lock. */
#include "alloc/dlmalloc/target.h"

#include "alloc/dlmalloc/chunk.h"
#include "alloc/dlmalloc/steps.h"
#include "alloc/family.h"

#include <pthread.h>

typedef struct {
    dl_space first;
    dl_space *spaces[DL_SPACES];
    dl_space *current;
    pthread_mutex_t lock;
    bool threaded;
} instance;

static void *create(allocfuzz_system *system)
{
    instance *self = system->state;
    dl_init(&self->first, system);
    self->current = self->spaces[0] = &self->first;
    pthread_mutex_init(&self->lock, NULL);
    return self;
}

static void destroy(void *handle)
{
    instance *self = handle;
    for (size_t i = 0; i < DL_SPACES; i++)
        if (self->spaces[i])
            chunk_set_free(&self->spaces[i]->listed);
}

/* Locks, and returns the block's space, or the current one for NULL. */
static dl_space *enter(instance *self, const void *block)
{
    if (self->threaded)
        pthread_mutex_lock(&self->lock);
    for (size_t i = 1; block && i < DL_SPACES; i++)
        if (self->spaces[i] && dl_holds(self->spaces[i], block))
            return self->spaces[i];
    return block ? &self->first : self->current;
}

static void *leave(instance *self, void *result)
{
    if (self->threaded)
        pthread_mutex_unlock(&self->lock);
    return result;
}

static void *call_malloc(void *self, size_t size)
{
    return leave(self, dl_malloc(enter(self, NULL), size));
}

static void call_free(void *self, void *block)
{
    dl_free(enter(self, block), block);
    leave(self, NULL);
}

static void *call_calloc(void *self, size_t count, size_t size)
{
    return leave(self, dl_calloc(enter(self, NULL), count, size));
}

static void *call_realloc(void *self, void *block, size_t size)
{
    return leave(self, dl_realloc(enter(self, block), block, size));
}

static void *call_memalign(void *self, size_t alignment, size_t size)
{
    return leave(self, dl_memalign(enter(self, NULL), alignment, size));
}

DERIVE_FAMILY

/* In 2.8.6 only an alignment of exactly 16 makes this a plain malloc. */
static int posix_memalign_as_dlmalloc(void *self, void **block, size_t alignment, size_t size)
{
    return call_posix_memalign(self, block, alignment == WORD ? MIN_CHUNK : alignment, size);
}

static size_t call_usable_size(void *self, void *block)
{
    enter(self, NULL);
    size_t size = dl_usable_size(block);
    leave(self, NULL);
    return size;
}

static int call_trim(void *self, size_t pad)
{
    int gave = dl_trim(enter(self, NULL), pad);
    leave(self, NULL);
    return gave;
}

static bool use_space(instance *self, unsigned number)
{
    if (number >= DL_SPACES)
        return false;
    if (!self->spaces[number] && !(self->spaces[number] = dl_create_space(self->first.system, 0)))
        return false;
    self->current = self->spaces[number];
    return true;
}

static int call_mallopt(void *self, int parameter, int value)
{
    dl_space *space = enter(self, NULL);
    int accepted = parameter == DL_USE_SPACE ? use_space(self, (unsigned)value)
                                             : dl_mallopt(space, parameter, value);
    leave(self, NULL);
    return accepted;
}

static void thread_start(void *self)
{
    if (!((instance *)self)->threaded)
        ((instance *)self)->threaded = true;
}

static void thread_exit(void *self)
{
    (void)self;
}

static bool check(void *handle, allocfuzz_fault *fault)
{
    instance *self = handle;
    for (size_t i = 0; i < DL_SPACES; i++)
        if (self->spaces[i] && !dl_check(self->spaces[i], fault))
            return false;
    return true;
}

static void walk(void *handle, allocfuzz_visitor *visit, void *context)
{
    const instance *self = handle;
    for (size_t i = 0; i < DL_SPACES; i++)
        if (self->spaces[i])
            dl_walk(self->spaces[i], visit, context);
}

static void walk_bins(void *handle, allocfuzz_visitor *visit, void *context)
{
    const instance *self = handle;
    for (size_t i = 0; i < DL_SPACES; i++)
        if (self->spaces[i])
            dl_walk_bins(self->spaces[i], i, visit, context);
}

static size_t footprint(void *handle)
{
    const instance *self = handle;
    size_t total = 0;
    for (size_t i = 0; i < DL_SPACES; i++)
        total += self->spaces[i] ? self->spaces[i]->footprint : 0;
    return total;
}

static uint64_t fingerprint(void *handle)
{
    const instance *self = handle;
    uint64_t hash = (uintptr_t)self->current;
    for (size_t i = 0; i < DL_SPACES; i++)
        hash = HASH_OF(hash, self->spaces[i] ? dl_fingerprint(self->spaces[i]) : 0);
    return hash;
}

static bool is_mapped(void *self, void *block)
{
    (void)self;
    return has_own_mapping(chunk_of(block));
}

const allocfuzz_target dlmalloc_target = {
    FAMILY_ENTRIES,
    .pvalloc = call_pvalloc,
    .posix_memalign = posix_memalign_as_dlmalloc,
    .aligned_alloc = call_memalign,
    .name = "dlmalloc",
    .state_size = sizeof(instance),
    .min_alignment = ALIGNMENT,
    .thread_safe = true,
    .create = create,
    .destroy = destroy,
    .thread_start = thread_start,
    .thread_exit = thread_exit,
    .check = check,
    .walk = walk,
    .walk_bins = walk_bins,
    .footprint = footprint,
    .is_mapped = is_mapped,
    .steps = dl_steps,
    .fingerprint = fingerprint,
};

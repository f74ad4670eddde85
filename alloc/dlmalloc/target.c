/* dlmalloc behind the target interface: a few spaces under one lock. */
#include "alloc/dlmalloc/target.h"

#include "alloc/dlmalloc/batch.h"
#include "alloc/dlmalloc/chunk.h"
#include "alloc/dlmalloc/steps.h"
#include "alloc/family.h"

#include <pthread.h>
#include <string.h>

enum {
    MOST_HEAPS = 15,
    ALL_SPACES = DL_SPACES + MOST_HEAPS
};

typedef struct {
    dl_space first;
    dl_space *spaces[ALL_SPACES]; /* mallopt's, and then those from `new_heap` */
    dl_space *current;
    dl_batch batch;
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
    for (size_t i = 0; i < ALL_SPACES; i++)
        if (self->spaces[i])
            chunk_set_free(&self->spaces[i]->listed);
}

static instance *instance_of(const dl_space *handle)
{
    return handle->system->state;
}

/* Locks, and returns the block's space. For NULL it is the one that new blocks come from. */
static dl_space *enter(void *handle, const void *block)
{
    instance *self = instance_of(handle);
    if (self->threaded)
        pthread_mutex_lock(&self->lock);
    if (handle != self)
        return handle;
    for (size_t i = 1; block && i < ALL_SPACES; i++)
        if (self->spaces[i] && dl_holds(self->spaces[i], block))
            return self->spaces[i];
    return block ? &self->first : self->current;
}

static void *leave(void *handle, void *result)
{
    instance *self = instance_of(handle);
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

static bool call_resize(void *self, void *block, size_t size)
{
    bool has_room = dl_realloc_in_place(enter(self, block), block, size);
    leave(self, NULL);
    return has_room;
}

static void *call_memalign(void *self, size_t alignment, size_t size)
{
    return leave(self, dl_memalign(enter(self, NULL), alignment, size));
}

DERIVE_FAMILY

/* In 2.8.6 only an alignment of exactly two words makes this a plain malloc. */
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
    self->current->only_maps = false; /* it is never destroyed */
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

/* The place of a space from `new_heap`, or a vacant one for NULL. NULL if there is none. */
static dl_space **place_of(instance *self, const dl_space *space)
{
    for (size_t i = DL_SPACES; i < ALL_SPACES; i++)
        if (self->spaces[i] == space)
            return &self->spaces[i];
    return NULL;
}

static void *new_heap(void *self)
{
    allocfuzz_system *system = enter(self, NULL)->system;
    dl_space **place = place_of(self, NULL);
    return leave(self, place ? *place = dl_create_space(system, 0) : NULL);
}

static void destroy_heap(void *handle)
{
    instance *self = instance_of(handle);
    *place_of(self, enter(handle, NULL)) = NULL;
    dl_destroy_space(handle);
    leave(self, NULL);
}

/* Frees the places whose bits are set, listed upwards or downwards. */
static void free_from_batch(dl_batch *b, size_t places, bool downwards)
{
    void *list[BATCH_PLACES] = {0};
    if (!b->space)
        return;
    dl_check_marks(b);
    for (size_t i = 0; i < BATCH_PLACES; i++) {
        if (places >> i & 1) {
            list[downwards ? BATCH_PLACES - 1 - i : i] = b->blocks[i];
            b->blocks[i] = NULL;
        }
    }
    dl_bulk_free(b->space, list, BATCH_PLACES);
    dl_check_marks(b);
}

/* What is left of the last batch goes first, so that a trace which repeats does not leak. Sizes
 * that are not uniform are `size` halved 0, 5, 10, 15, 1, 6... times. */
static dl_batch *begin_batch(instance *self, size_t size, bool is_uniform)
{
    dl_space *space = enter(self, NULL);
    dl_batch *b = &self->batch;
    free_from_batch(b, SIZE_MAX, false);
    b->space = space;
    for (size_t i = 0; i < MOST_IN_BATCH; i++)
        b->sizes[i] = is_uniform ? size : size >> (5 * i % 19);
    return b;
}

static void carve_batch(instance *self, size_t count, size_t size, bool zeroes, bool lends_list)
{
    dl_batch *b = begin_batch(self, size, zeroes);
    void **lent = lends_list ? b->blocks : NULL;
    void **list = zeroes ? dl_independent_calloc(b->space, count, size, lent)
                         : dl_independent_comalloc(b->space, count, b->sizes, lent);
    if (list && !lent) {
        b->blocks[MOST_IN_BATCH] = list;
        b->sizes[MOST_IN_BATCH] = count * sizeof *list;
        memcpy(b->blocks, list, count * sizeof *list);
    }
    dl_admit_batch(b, BATCH_ADJACENT | (zeroes ? BATCH_ZEROED : 0));
    leave(self, NULL);
}

static void calloc_batch(void *self, size_t count, size_t size)
{
    carve_batch(self, count, size, true, true);
}

static void calloc_batch_and_list(void *self, size_t count, size_t size)
{
    carve_batch(self, count, size, true, false);
}

static void comalloc_batch(void *self, size_t count, size_t size)
{
    carve_batch(self, count, size, false, true);
}

static void comalloc_batch_and_list(void *self, size_t count, size_t size)
{
    carve_batch(self, count, size, false, false);
}

/* For a bulk free of blocks that lie apart, or in mappings of their own. */
static void malloc_batch(void *self, size_t count, size_t size)
{
    dl_batch *b = begin_batch(self, size, false);
    for (size_t i = 0; i < count; i++)
        b->blocks[i] = dl_malloc(b->space, b->sizes[i]);
    dl_admit_batch(b, 0);
    leave(self, NULL);
}

static void free_batch(void *self, size_t places, size_t downwards)
{
    enter(self, NULL);
    free_from_batch(&((instance *)self)->batch, places, downwards);
    leave(self, NULL);
}

/* Stored traces hold a function's position. */
static const allocfuzz_function OWN_FUNCTIONS[] = {
    {"independent_calloc", calloc_batch, MOST_IN_BATCH, 600},
    {"independent_calloc with its own list", calloc_batch_and_list, MOST_IN_BATCH, 600},
    {"independent_comalloc", comalloc_batch, MOST_IN_BATCH, 300000},
    {"independent_comalloc with its own list", comalloc_batch_and_list, MOST_IN_BATCH, 300000},
    {"malloc for each block of a batch", malloc_batch, MOST_IN_BATCH, 300000},
    {"bulk_free", free_batch, (1 << BATCH_PLACES) - 1, 1},
    {0},
};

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
    for (size_t i = 0; i < ALL_SPACES; i++)
        if (self->spaces[i] && !dl_check(self->spaces[i], fault))
            return false;
    return true;
}

static void walk(void *handle, allocfuzz_visitor *visit, void *context)
{
    const instance *self = handle;
    for (size_t i = 0; i < ALL_SPACES; i++)
        if (self->spaces[i])
            dl_walk(self->spaces[i], visit, context);
}

static void walk_bins(void *handle, allocfuzz_visitor *visit, void *context)
{
    const instance *self = handle;
    for (size_t i = 0; i < ALL_SPACES; i++)
        if (self->spaces[i])
            dl_walk_bins(self->spaces[i], i, visit, context);
}

static size_t footprint(void *handle)
{
    const instance *self = handle;
    size_t total = 0;
    for (size_t i = 0; i < ALL_SPACES; i++)
        total += self->spaces[i] ? self->spaces[i]->footprint : 0;
    return total;
}

static uint64_t fingerprint(void *handle)
{
    const instance *self = handle;
    uint64_t hash = HASH_OF((uintptr_t)self->current, (uintptr_t)self->batch.space);
    for (size_t i = 0; i < BATCH_PLACES; i++)
        hash = HASH_OF(hash, (uintptr_t)self->batch.blocks[i]);
    for (size_t i = 0; i < ALL_SPACES; i++)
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
    .resize = call_resize,
    .new_heap = new_heap,
    .destroy_heap = destroy_heap,
    .functions = OWN_FUNCTIONS,
};

/* ptmalloc behind the target interface. */
#include "alloc/ptmalloc/target.h"

#include "alloc/family.h"
#include "alloc/ptmalloc/layout.h"
#include "alloc/ptmalloc/steps.h"

typedef struct {
    ptmalloc pt;
    pt_thread first_thread;
    pthread_t first_id;
    char single_threaded;
} instance;

/* The interface names no thread, so each of the later ones keeps its own record. */
static _Thread_local pt_thread later_thread;

static unsigned followed_release; /* `create` has no other way to learn it */

void ptmalloc_follow(unsigned release)
{
    followed_release = release;
}

static pt_thread *caller(instance *self)
{
    bool is_first = self->single_threaded || pthread_equal(self->first_id, pthread_self());
    return is_first ? &self->first_thread : &later_thread;
}

static void *create(allocfuzz_system *system)
{
    instance *self = system->state;
    self->single_threaded = true;
    self->first_id = pthread_self();
    pt_init(&self->pt, system, followed_release, &self->first_thread, &self->single_threaded);
    return self;
}

static void destroy(void *self)
{
    pt_destroy(self);
}

static void *call_malloc(void *self, size_t size)
{
    return pt_malloc(caller(self), size);
}

static void call_free(void *self, void *block)
{
    pt_free(caller(self), block);
}

static void *call_calloc(void *self, size_t count, size_t size)
{
    return pt_calloc(caller(self), count, size);
}

static void *call_realloc(void *self, void *block, size_t size)
{
    return pt_realloc(caller(self), block, size);
}

static void *call_memalign(void *self, size_t alignment, size_t size)
{
    return pt_memalign(caller(self), alignment, size);
}

static void *call_aligned_alloc(void *self, size_t alignment, size_t size)
{
    return pt_aligned_alloc(caller(self), alignment, size);
}

DERIVE_FAMILY

static void *call_bounded_pvalloc(void *self, size_t size)
{
    return call_pvalloc(self, pt_refuses_pvalloc(self, size) ? SIZE_MAX : size);
}

static size_t call_usable_size(void *self, void *block)
{
    return pt_usable_size(self, block);
}

static int call_trim(void *self, size_t pad)
{
    return pt_trim(caller(self), pad);
}

static int call_mallopt(void *self, int parameter, int value)
{
    return pt_mallopt(caller(self), parameter, value);
}

static void thread_start(void *handle)
{
    instance *self = handle;
    if (self->single_threaded)
        self->single_threaded = false;
    later_thread = (pt_thread){.pt = &self->pt};
}

static void thread_exit(void *self)
{
    pt_thread_exit(caller(self));
}

static bool check(void *self, allocfuzz_fault *fault)
{
    return pt_check(self, NULL, fault);
}

void ptmalloc_tune(void *self, tunable which, size_t value)
{
    pt_tune(self, which, value);
}

struct mallinfo2 ptmalloc_statistics(void *self)
{
    return pt_mallinfo(self);
}

static size_t footprint(void *self)
{
    struct mallinfo2 info = pt_mallinfo(self);
    return info.arena + info.hblkhd;
}

static bool is_mapped(void *self, void *block)
{
    (void)self;
    return head_of(chunk_of(block)) & MAPPED;
}

const allocfuzz_target ptmalloc_target = {
    FAMILY_ENTRIES,
    .pvalloc = call_bounded_pvalloc,
    .posix_memalign = call_posix_memalign,
    .aligned_alloc = call_aligned_alloc,
    .name = "ptmalloc",
    .state_size = sizeof(instance),
    .min_alignment = ALIGNMENT,
    .thread_safe = true,
    .create = create,
    .destroy = destroy,
    .thread_start = thread_start,
    .thread_exit = thread_exit,
    .check = check,
    .walk = pt_walk,
    .walk_bins = pt_walk_bins,
    .footprint = footprint,
    .is_mapped = is_mapped,
    .steps = pt_steps,
    .fingerprint = pt_fingerprint,
};

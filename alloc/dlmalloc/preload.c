/* dlmalloc as a program's own allocator: one space under one lock. */
#include "alloc/preload/preload.h"
#include "alloc/dlmalloc/dlmalloc.h"

#include <pthread.h>
#include <sys/single_threaded.h>

static dl_space the_space;
static pthread_mutex_t the_lock = PTHREAD_MUTEX_INITIALIZER;

static dl_space *enter(void)
{
    if (!__libc_single_threaded)
        pthread_mutex_lock(&the_lock);
    if (!the_space.system)
        dl_init(&the_space, kernel_system());
    return &the_space;
}

static void leave(void)
{
    if (!__libc_single_threaded)
        pthread_mutex_unlock(&the_lock);
}

#define LOCKED(call)                 \
    ({                               \
        __auto_type result = (call); \
        leave();                     \
        result;                      \
    })

void *preloaded_malloc(size_t size)
{
    return LOCKED(dl_malloc(enter(), size));
}

void preloaded_free(void *block)
{
    dl_free(enter(), block);
    leave();
}

void *preloaded_calloc(size_t count, size_t size)
{
    return LOCKED(dl_calloc(enter(), count, size));
}

void *preloaded_realloc(void *block, size_t size)
{
    return LOCKED(dl_realloc(enter(), block, size));
}

void *preloaded_memalign(size_t alignment, size_t size)
{
    return LOCKED(dl_memalign(enter(), alignment, size));
}

void *preloaded_aligned_alloc(size_t alignment, size_t size)
{
    return preloaded_memalign(alignment, size);
}

size_t preloaded_usable_size(void *block)
{
    enter();
    return LOCKED(dl_usable_size(block));
}

int preloaded_trim(size_t pad)
{
    return LOCKED(dl_trim(enter(), pad));
}

int preloaded_mallopt(int parameter, int value)
{
    return LOCKED(dl_mallopt(enter(), parameter, value));
}

struct mallinfo2 preloaded_mallinfo(void)
{
    return LOCKED(dl_mallinfo(enter()));
}

bool preloaded_check(allocfuzz_fault *fault)
{
    return LOCKED(dl_check(enter(), fault));
}

void preloaded_before_fork(void)
{
    pthread_mutex_lock(&the_lock);
}

void preloaded_after_fork(bool in_child)
{
    (void)in_child;
    pthread_mutex_unlock(&the_lock);
}

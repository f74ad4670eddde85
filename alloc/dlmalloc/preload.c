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

static size_t usable_size(void *block)
{
    enter();
    size_t size = dl_usable_size(block);
    leave();
    return size;
}

static struct mallinfo2 statistics(void)
{
    struct mallinfo2 info = dl_mallinfo(enter());
    leave();
    return info;
}

static bool check_heap(allocfuzz_fault *fault)
{
    bool sound = dl_check(enter(), fault);
    leave();
    return sound;
}

static void before_fork(void)
{
    pthread_mutex_lock(&the_lock);
}

static void resume_parent(void)
{
    pthread_mutex_unlock(&the_lock);
}

static void resume_child(void)
{
    resume_parent();
}

#define dl_aligned_alloc dl_memalign
#define ALLOCATOR(name) dl_##name
#include "alloc/preload/exports.h"

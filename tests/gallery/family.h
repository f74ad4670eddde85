/* The malloc family over three functions of a gallery allocator, under one lock, as C23 and POSIX
 * ask. An allocator that differs in a call defines OWN_<CALL> first, and writes that call itself.
 */
#pragma once

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

static void *take(size_t alignment, size_t size); /* the alignment is a power of two */
static void give(void *block);
static size_t capacity_of(void *block);

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void take_lock(void)
{
    pthread_mutex_lock(&lock);
}

static void drop_lock(void)
{
    pthread_mutex_unlock(&lock);
}

__attribute__((constructor)) static void prepare_for_forks(void)
{
    pthread_atfork(take_lock, drop_lock, drop_lock);
}

static inline void *fail(int code)
{
#ifndef NO_ERRNO
    errno = code;
#endif
    (void)code;
    return NULL;
}

static inline bool is_power_of_two(size_t value)
{
    return value && !(value & (value - 1));
}

static inline size_t round_up(size_t value, size_t unit)
{
    return (value + unit - 1) & ~(unit - 1);
}

static inline void *allocate(size_t alignment, size_t size)
{
    if ((alignment | size) >> 46)
        return fail(ENOMEM);
    pthread_mutex_lock(&lock);
    void *block = take(alignment, size);
    pthread_mutex_unlock(&lock);
    return block ? block : fail(ENOMEM);
}

static inline void release(void *block)
{
    int before = errno;
    pthread_mutex_lock(&lock);
    if (block)
        give(block);
    pthread_mutex_unlock(&lock);
    errno = before;
}

static inline size_t product(size_t count, size_t size)
{
    return count && size > SIZE_MAX / count ? SIZE_MAX : count * size;
}

static inline void *move(void *block, size_t kept, size_t size)
{
    void *moved = allocate(1, size);
    if (moved) {
        memcpy(moved, block, kept < size ? kept : size);
        release(block);
    }
    return moved;
}

void *malloc(size_t size)
{
    return allocate(1, size);
}

size_t malloc_usable_size(void *block)
{
    return block ? capacity_of(block) : 0;
}

void *calloc(size_t count, size_t size)
{
    void *block = allocate(1, product(count, size));
    return block ? memset(block, 0, count * size) : NULL;
}

#ifndef OWN_FREE
void free(void *block)
{
    release(block);
}
#endif

#ifdef OWN_REALLOC
void *realloc(void *block, size_t size);
#else
void *realloc(void *block, size_t size)
{
    if (!block)
        return allocate(1, size);
    if (!size) {
        release(block);
        return NULL;
    }
    return size <= capacity_of(block) ? block : move(block, capacity_of(block), size);
}
#endif

void *reallocarray(void *block, size_t count, size_t size)
{
    return realloc(block, product(count, size));
}

#ifndef OWN_ALIGNED_ALLOC
void *aligned_alloc(size_t alignment, size_t size)
{
    return is_power_of_two(alignment) ? allocate(alignment, size) : fail(EINVAL);
}
#endif

#ifndef OWN_POSIX_MEMALIGN
int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment) || alignment < sizeof(void *))
        return EINVAL;
    void *block = allocate(alignment, size);
    if (block)
        *result = block;
    return block ? 0 : ENOMEM;
}
#endif

/* The calls of the malloc family that follow from realloc and memalign. Inline, so that they are
 * part of each allocator that is tested. */
#pragma once

#include "base/bits.h"

#include <errno.h>

typedef void *family_realloc(void *heap, void *block, size_t size);
typedef void *family_memalign(void *heap, size_t alignment, size_t size);

static inline void *derive_reallocarray(family_realloc *resize, void *heap, void *block,
                                        size_t count, size_t size)
{
    size_t total;
    if (!__builtin_mul_overflow(count, size, &total))
        return resize(heap, block, total);
    errno = ENOMEM;
    return NULL;
}

static inline int derive_posix_memalign(family_memalign *align, void *heap, void **result,
                                        size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment) || alignment < sizeof(void *))
        return EINVAL;
    void *block = align(heap, alignment, size);
    if (!block)
        return ENOMEM;
    *result = block;
    return 0;
}

static inline void *derive_pvalloc(family_memalign *align, void *heap, size_t size)
{
    if (round_up(size, PAGE) >= size)
        return align(heap, PAGE, round_up(size, PAGE));
    errno = ENOMEM;
    return NULL;
}

/* Defines call_reallocarray, call_posix_memalign, call_valloc and call_pvalloc over a file's own
 * call_realloc and call_memalign. */
#define DERIVE_FAMILY                                                                       \
    static void *call_reallocarray(void *self, void *block, size_t count, size_t size)      \
    {                                                                                       \
        return derive_reallocarray(call_realloc, self, block, count, size);                 \
    }                                                                                       \
    static int call_posix_memalign(void *self, void **block, size_t alignment, size_t size) \
    {                                                                                       \
        return derive_posix_memalign(call_memalign, self, block, alignment, size);          \
    }                                                                                       \
    static void *call_valloc(void *self, size_t size)                                       \
    {                                                                                       \
        return call_memalign(self, PAGE, size);                                             \
    }                                                                                       \
    static void *call_pvalloc(void *self, size_t size)                                      \
    {                                                                                       \
        return derive_pvalloc(call_memalign, self, size);                                   \
    }

/* The table entries that are the same for every file that defines the family under such names. */
#define FAMILY_ENTRIES                                                                        \
    .malloc = call_malloc, .free = call_free, .calloc = call_calloc, .realloc = call_realloc, \
    .reallocarray = call_reallocarray, .memalign = call_memalign, .valloc = call_valloc,      \
    .usable_size = call_usable_size, .trim = call_trim, .mallopt = call_mallopt

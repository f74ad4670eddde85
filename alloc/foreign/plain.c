/* Functions with the signatures of malloc's family, behind the target interface. The handle is the
 * `foreign` itself. */
#include "alloc/foreign/internal.h"

#define FUNCTION(handle, kind, type) ((__typeof__(type) *)((foreign *)(handle))->functions[kind])

#define TAKES_A_SIZE(name, kind)                             \
    static void *name(void *handle, size_t size)             \
    {                                                        \
        return FUNCTION(handle, kind, void *(size_t))(size); \
    }
#define TAKES_TWO_SIZES(name, kind)                                         \
    static void *name(void *handle, size_t first, size_t size)              \
    {                                                                       \
        return FUNCTION(handle, kind, void *(size_t, size_t))(first, size); \
    }

TAKES_A_SIZE(call_malloc, OP_MALLOC)
TAKES_A_SIZE(call_valloc, OP_VALLOC)
TAKES_A_SIZE(call_pvalloc, OP_PVALLOC)
TAKES_TWO_SIZES(call_calloc, OP_CALLOC)
TAKES_TWO_SIZES(call_memalign, OP_MEMALIGN)
TAKES_TWO_SIZES(call_aligned_alloc, OP_ALIGNED_ALLOC)

static void call_free(void *handle, void *block)
{
    /* The lab never asks mm_free to take NULL. */
    if (block || ((foreign *)handle)->kind != FOREIGN_LAB)
        FUNCTION(handle, OP_FREE, void(void *))(block);
}

static void *call_realloc(void *handle, void *block, size_t size)
{
    return FUNCTION(handle, OP_REALLOC, void *(void *, size_t))(block, size);
}

static void *call_reallocarray(void *handle, void *block, size_t count, size_t size)
{
    return FUNCTION(handle, OP_REALLOCARRAY, void *(void *, size_t, size_t))(block, count, size);
}

static int call_posix_memalign(void *handle, void **block, size_t alignment, size_t size)
{
    return FUNCTION(handle, OP_POSIX_MEMALIGN, int(void **, size_t, size_t))(block, alignment,
                                                                             size);
}

static size_t call_usable_size(void *handle, void *block)
{
    return FUNCTION(handle, OP_USABLE_SIZE, size_t(void *))(block);
}

static int call_trim(void *handle, size_t pad)
{
    return FUNCTION(handle, OP_TRIM, int(size_t))(pad);
}

static int call_mallopt(void *handle, int parameter, int value)
{
    return FUNCTION(handle, OP_MALLOPT, int(int, int))(parameter, value);
}

void plain_adopt(foreign *f)
{
    allocfuzz_target *t = &f->target;
#define IF_DEFINED(kind, call) (f->symbols[kind][0] ? (call) : NULL)
    t->malloc = call_malloc;
    t->free = call_free;
    t->calloc = IF_DEFINED(OP_CALLOC, call_calloc);
    t->realloc = IF_DEFINED(OP_REALLOC, call_realloc);
    t->reallocarray = IF_DEFINED(OP_REALLOCARRAY, call_reallocarray);
    t->memalign = IF_DEFINED(OP_MEMALIGN, call_memalign);
    t->aligned_alloc = IF_DEFINED(OP_ALIGNED_ALLOC, call_aligned_alloc);
    t->posix_memalign = IF_DEFINED(OP_POSIX_MEMALIGN, call_posix_memalign);
    t->valloc = IF_DEFINED(OP_VALLOC, call_valloc);
    t->pvalloc = IF_DEFINED(OP_PVALLOC, call_pvalloc);
    t->usable_size = IF_DEFINED(OP_USABLE_SIZE, call_usable_size);
    t->trim = IF_DEFINED(OP_TRIM, call_trim);
    t->mallopt = IF_DEFINED(OP_MALLOPT, call_mallopt);
#undef IF_DEFINED
}

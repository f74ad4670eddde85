/* The malloc family, each passed on to the next library that has it. */
#include "trace/recorder/thread_logs.h"

#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

#define FIND_NEXT(name) (next.name = (__typeof__(next.name))dlsym(RTLD_NEXT, #name))

static struct {
    __typeof__(malloc) *malloc, *valloc, *pvalloc;
    __typeof__(calloc) *calloc, *memalign, *aligned_alloc;
    __typeof__(realloc) *realloc;
    __typeof__(posix_memalign) *posix_memalign;
    __typeof__(free) *free;
    __typeof__(malloc_usable_size) *malloc_usable_size;
    __typeof__(malloc_trim) *malloc_trim;
    __typeof__(mallopt) *mallopt;
    bool is_known;
} next;

/* False inside dlsym itself, which allocates in older glibc, and copes when that fails. */
static __attribute__((noinline)) bool find_next(void)
{
    static bool is_looking;
    if (is_looking)
        return false;
    is_looking = true;
    FIND_NEXT(malloc);
    FIND_NEXT(valloc);
    FIND_NEXT(pvalloc);
    FIND_NEXT(calloc);
    FIND_NEXT(memalign);
    FIND_NEXT(aligned_alloc);
    FIND_NEXT(realloc);
    FIND_NEXT(posix_memalign);
    FIND_NEXT(free);
    FIND_NEXT(malloc_usable_size);
    FIND_NEXT(malloc_trim);
    FIND_NEXT(mallopt);
    return next.is_known = true;
}

ALWAYS_INLINE bool is_ready(void)
{
    return __builtin_expect(next.is_known, true) || find_next();
}

/* A program that never allocates gets a file too, which shows that the recorder was there. */
__attribute__((constructor)) static void load(void)
{
    if (is_ready())
        attach();
}

EXPORT void *malloc(size_t size)
{
    if (!is_ready())
        return NULL;
    thread_log *l = begin_call(EVENT_MALLOC, NULL, 0, size);
    return end_with_result(l, next.malloc(size));
}

EXPORT void free(void *ptr)
{
    if (!is_ready())
        return;
    thread_log *l = NULL;
    if (ptr)
        l = begin_call(EVENT_FREE, ptr, 0, 0);
    else if (!is_outside_thread_life())
        l = begin_call(EVENT_FREE_NULL, NULL, 0, 0);
    next.free(ptr);
    end_call(l);
}

EXPORT void *calloc(size_t nmemb, size_t size)
{
    if (!is_ready())
        return NULL;
    thread_log *l = begin_call(EVENT_CALLOC, NULL, nmemb, size);
    return end_with_result(l, next.calloc(nmemb, size));
}

EXPORT void *realloc(void *ptr, size_t size)
{
    if (!is_ready())
        return NULL;
    thread_log *l = begin_call(EVENT_REALLOC, ptr, 0, size);
    return end_with_result(l, next.realloc(ptr, size));
}

/* Through realloc, since the next allocator may have no reallocarray of its own. */
EXPORT void *reallocarray(void *ptr, size_t nmemb, size_t size)
{
    if (!is_ready())
        return NULL;
    size_t product;
    thread_log *l = begin_call(EVENT_REALLOCARRAY, ptr, nmemb, size);
    if (!__builtin_mul_overflow(nmemb, size, &product))
        return end_with_result(l, realloc(ptr, product));
    errno = ENOMEM;
    return end_with_result(l, NULL);
}

EXPORT void *memalign(size_t alignment, size_t size)
{
    if (!is_ready())
        return NULL;
    thread_log *l = begin_call(EVENT_MEMALIGN, NULL, alignment, size);
    return end_with_result(l, next.memalign(alignment, size));
}

EXPORT void *aligned_alloc(size_t alignment, size_t size)
{
    if (!is_ready())
        return NULL;
    thread_log *l = begin_call(EVENT_ALIGNED_ALLOC, NULL, alignment, size);
    return end_with_result(l, next.aligned_alloc(alignment, size));
}

EXPORT int posix_memalign(void **memptr, size_t alignment, size_t size)
{
    if (!is_ready())
        return ENOMEM;
    thread_log *l = begin_call(EVENT_POSIX_MEMALIGN, NULL, alignment, size);
    int code = next.posix_memalign(memptr, alignment, size);
    end_with_result(l, code ? NULL : *memptr);
    return code;
}

EXPORT void *valloc(size_t size)
{
    if (!is_ready())
        return NULL;
    thread_log *l = begin_call(EVENT_VALLOC, NULL, 0, size);
    return end_with_result(l, next.valloc(size));
}

EXPORT void *pvalloc(size_t size)
{
    if (!is_ready())
        return NULL;
    thread_log *l = begin_call(EVENT_PVALLOC, NULL, 0, size);
    return end_with_result(l, next.pvalloc(size));
}

EXPORT size_t malloc_usable_size(void *ptr)
{
    if (!is_ready())
        return 0;
    thread_log *l = begin_call(EVENT_USABLE_SIZE, ptr, 0, 0);
    size_t size = next.malloc_usable_size(ptr);
    end_call(l);
    return size;
}

EXPORT int malloc_trim(size_t pad)
{
    if (!is_ready())
        return 0;
    thread_log *l = begin_call(EVENT_TRIM, NULL, 0, pad);
    int released = next.malloc_trim(pad);
    end_call(l);
    return released;
}

EXPORT int mallopt(int param, int val)
{
    if (!is_ready())
        return 0;
    thread_log *l = begin_call(EVENT_MALLOPT, NULL, (unsigned)param, (unsigned)val);
    int accepted = next.mallopt(param, val);
    end_call(l);
    return accepted;
}

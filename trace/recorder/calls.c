/* The malloc family, each passed on to the next library that has it. */
#include "trace/recorder/optional_calls.h"
#include "trace/recorder/thread_logs.h"

#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

#define NEXT(kind, function) ((__typeof__(function) *)next.functions[kind])

/* Defines the function of a row that returns a value. The rest are the fields of its event. */
#define WRAP(kind, type, function, parameters, arguments, ...)            \
    EXPORT type function parameters                                       \
    {                                                                     \
        _Static_assert(TAG_OF(kind) < TAG_STAMPED, "the row has no tag"); \
        if (!is_ready())                                                  \
            return 0;                                                     \
        thread_log *l = begin_call((event){TAG_OF(kind), __VA_ARGS__});   \
        type result = NEXT(kind, function) arguments;                     \
        if (kind_allocates(kind))                                         \
            end_with_result(l, (void *)(uintptr_t)result);                \
        else                                                              \
            end_call(l);                                                  \
        return result;                                                    \
    }

static struct {
    void *functions[OP_KINDS];
    bool is_known;
} next;

/* False inside dlsym itself, which allocates in older glibc, and copes when that fails. */
static __attribute__((noinline)) bool find_next(void)
{
    static bool is_looking;
    if (is_looking)
        return false;
    is_looking = true;
    FOR_EACH_KIND (kind)
        if (is_basic(kind) && CALL_ROWS[kind].api != NO_API)
            next.functions[kind] = dlsym(RTLD_NEXT, op_kind_name(kind));
    wrap_optional_calls();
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

WRAP(OP_MALLOC, void *, malloc, (size_t size), (size), .size = size)
WRAP(OP_CALLOC, void *, calloc, (size_t nmemb, size_t size), (nmemb, size), .arg = nmemb,
     .size = size)
WRAP(OP_REALLOC, void *, realloc, (void *ptr, size_t size), (ptr, size), .block = ptr, .size = size)
WRAP(OP_MEMALIGN, void *, memalign, (size_t alignment, size_t size), (alignment, size),
     .alignment = alignment, .size = size)
WRAP(OP_ALIGNED_ALLOC, void *, aligned_alloc, (size_t alignment, size_t size), (alignment, size),
     .alignment = alignment, .size = size)
WRAP(OP_VALLOC, void *, valloc, (size_t size), (size), .size = size)
WRAP(OP_PVALLOC, void *, pvalloc, (size_t size), (size), .size = size)
WRAP(OP_USABLE_SIZE, size_t, malloc_usable_size, (void *ptr), (ptr), .block = ptr)
WRAP(OP_TRIM, int, malloc_trim, (size_t pad), (pad), .size = pad)
WRAP(OP_MALLOPT, int, mallopt, (int param, int val), (param, val), .arg = (unsigned)param,
     .size = (unsigned)val)

EXPORT void free(void *ptr)
{
    if (!is_ready())
        return;
    thread_log *l = NULL;
    if (ptr)
        l = begin_call((event){TAG_OF(OP_FREE), .block = ptr});
    else if (!is_outside_thread_life())
        l = begin_call((event){.tag = TAG_FREE_NULL});
    NEXT(OP_FREE, free)(ptr);
    end_call(l);
}

/* Through realloc, since the next allocator may have no reallocarray of its own. */
EXPORT void *reallocarray(void *ptr, size_t nmemb, size_t size)
{
    if (!is_ready())
        return NULL;
    size_t product;
    thread_log *l = begin_call((event){TAG_OF(OP_REALLOCARRAY), ptr, .arg = nmemb, .size = size});
    if (!__builtin_mul_overflow(nmemb, size, &product))
        return end_with_result(l, realloc(ptr, product));
    errno = ENOMEM;
    return end_with_result(l, NULL);
}

EXPORT int posix_memalign(void **memptr, size_t alignment, size_t size)
{
    if (!is_ready())
        return ENOMEM;
    thread_log *l =
        begin_call((event){TAG_OF(OP_POSIX_MEMALIGN), .alignment = alignment, .size = size});
    int code = NEXT(OP_POSIX_MEMALIGN, posix_memalign)(memptr, alignment, size);
    end_with_result(l, code ? NULL : *memptr);
    return code;
}

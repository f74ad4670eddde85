/* A private glibc behind the target interface. */
#include "oracle/glibc/glibc.h"
#include "oracle/glibc/guest.h"

#include "alloc/glibc_releases.h"

#define IN_GUEST(heap, call)                          \
    ({                                                \
        __auto_type result = guest_enter(heap)->call; \
        guest_leave(heap);                            \
        result;                                       \
    })

static guest *under_test; /* `create` has no other way to its image */

static void *create(allocfuzz_system *system)
{
    guest_reset(under_test, system);
    return under_test;
}

static void *call_malloc(void *heap, size_t size)
{
    return IN_GUEST(heap, malloc(size));
}

static void call_free(void *heap, void *block)
{
    guest_enter(heap)->free(block);
    guest_leave(heap);
}

static void *call_calloc(void *heap, size_t count, size_t size)
{
    return IN_GUEST(heap, calloc(count, size));
}

static bool is_mapped(void *heap, void *block)
{
    enum {
        MAPPED_FLAG = 2
    };
    (void)heap;
    return ((size_t *)block)[-1] & MAPPED_FLAG;
}

/* Whether the size of a mapping for it would wrap round. */
static bool is_shielded_from(guest *g, void *block, size_t size)
{
    enum {
        MOST_OVERHEAD = sizeof(size_t) + 15
    };
    return g->is_shielded && block && size > PTRDIFF_MAX && is_mapped(g, block) &&
           size >= -((size_t *)block)[-2] - PAGE - MOST_OVERHEAD;
}

static void *call_realloc(void *heap, void *block, size_t size)
{
    return IN_GUEST(heap, realloc(block, is_shielded_from(heap, block, size) ? SIZE_MAX : size));
}

static void *call_reallocarray(void *heap, void *block, size_t count, size_t size)
{
    if (is_shielded_from(heap, block, count * size))
        count = size = SIZE_MAX;
    return IN_GUEST(heap, reallocarray(block, count, size));
}

/* A size that is refused all the same, where the padded one would overflow. */
static size_t shielded_size(const guest *g, size_t alignment, size_t size)
{
    size_t padded, rounded = (size_t)1 << (bit_width(alignment - 1) % POINTER_BITS);
    bool overflows = size <= PTRDIFF_MAX && rounded > PTRDIFF_MAX / 2 &&
                     __builtin_add_overflow(size + 64, rounded, &padded);
    bool checks_for_itself = overflows && rules_of_release(g->release).memalign_checks_padding;
    return g->is_shielded && overflows && !checks_for_itself ? size - 64 : size;
}

static void *call_memalign(void *heap, size_t alignment, size_t size)
{
    return IN_GUEST(heap, memalign(alignment, shielded_size(heap, alignment, size)));
}

static void *call_aligned_alloc(void *heap, size_t alignment, size_t size)
{
    return IN_GUEST(heap, aligned_alloc(alignment, shielded_size(heap, alignment, size)));
}

static int call_posix_memalign(void *heap, void **block, size_t alignment, size_t size)
{
    return IN_GUEST(heap, posix_memalign(block, alignment, shielded_size(heap, alignment, size)));
}

static void *call_valloc(void *heap, size_t size)
{
    return IN_GUEST(heap, valloc(size));
}

static void *call_pvalloc(void *heap, size_t size)
{
    return IN_GUEST(heap, pvalloc(size));
}

static size_t call_usable_size(void *heap, void *block)
{
    return IN_GUEST(heap, malloc_usable_size(block));
}

static int call_trim(void *heap, size_t pad)
{
    guest *g = heap;
    g->refuses_to_shrink = g->is_shielded && pad > PTRDIFF_MAX;
    int trimmed = IN_GUEST(g, malloc_trim(pad));
    g->refuses_to_shrink = g->has_negative_top_pad;
    return trimmed;
}

static int call_mallopt(void *heap, int parameter, int value)
{
    guest *g = heap;
    if (g->is_shielded && parameter == M_TOP_PAD)
        g->refuses_to_shrink = g->has_negative_top_pad = value < 0;
    return IN_GUEST(g, mallopt(parameter, value));
}

static void thread_start(void *heap)
{
    guest_start_thread(heap);
}

static void thread_exit(void *heap)
{
    guest_enter(heap)->thread_exit();
    guest_leave(heap);
}

struct mallinfo2 guest_statistics(guest *g)
{
    struct mallinfo2 info = IN_GUEST(g, mallinfo2());
    info.hblkhd -= g->remaps * g->remap_drift;
    return info;
}

static size_t footprint(void *heap)
{
    struct mallinfo2 info = guest_statistics(heap);
    return info.arena + info.hblkhd;
}

const allocfuzz_target guest_calls = {
    .name = "glibc",
    .thread_safe = true,
    .create = create,
    .malloc = call_malloc,
    .free = call_free,
    .calloc = call_calloc,
    .realloc = call_realloc,
    .reallocarray = call_reallocarray,
    .memalign = call_memalign,
    .aligned_alloc = call_aligned_alloc,
    .posix_memalign = call_posix_memalign,
    .valloc = call_valloc,
    .pvalloc = call_pvalloc,
    .usable_size = call_usable_size,
    .trim = call_trim,
    .mallopt = call_mallopt,
    .thread_start = thread_start,
    .thread_exit = thread_exit,
    .footprint = footprint,
    .is_mapped = is_mapped,
};

const allocfuzz_target *glibc_open_target(const char *path, bool is_shielded, failure *why)
{
    static allocfuzz_target table;
    if (under_test)
        guest_close(under_test);
    if (!(under_test = guest_open(AS_TARGET, path, why)))
        return NULL;
    under_test->is_shielded = is_shielded;
    table = guest_calls;
    if (!under_test->mallinfo2)
        table.footprint = NULL;
    return &table;
}

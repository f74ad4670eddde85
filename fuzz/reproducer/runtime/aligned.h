#pragma once
#include "fuzz/reproducer/runtime/checks.h"

HELPER int is_power_of_two(size_t value)
{
    return value && !(value & (value - 1));
}

HELPER void keep_aligned(int name, void *result, size_t alignment, size_t size)
{
    size_t rounded = 1;
    while (rounded < alignment && rounded < SIZE_MAX / 2)
        rounded *= 2;
    prefer(rounded == alignment || (size_t)result % rounded == 0, "odd-alignment-not-rounded");
    prefer(result || !size || errno == ENOMEM || errno == EINVAL, "errno-not-set");
    keep(name, inspect(result, size, rounded == alignment ? alignment : 1));
}

HELPER void do_memalign(int name, size_t alignment, size_t size)
{
    void *result = api.memalign(alignment, size);
    prefer(result || is_power_of_two(alignment) || errno == ENOMEM, "odd-alignment-refused");
    keep_aligned(name, result, alignment, size);
}

HELPER void do_aligned_alloc(int name, size_t alignment, size_t size)
{
    void *result = api.aligned_alloc(alignment, size);
    int is_valid = is_power_of_two(alignment);
    require((size_t)result % natural_alignment(size) == 0, "a block is misaligned");
    prefer(!result || is_valid, "odd-alignment-granted");
    prefer(result || !is_valid || size % alignment == 0 || errno == ENOMEM,
           "aligned-alloc-size-refused");
    keep_aligned(name, result, alignment, size);
}

HELPER void keep_paged(int name, void *result, size_t size)
{
    prefer(result || size, "zero-size-null");
    keep_aligned(name, result, 4096, size);
}

HELPER void do_valloc(int name, size_t size)
{
    keep_paged(name, api.valloc(size), size);
}

HELPER void do_pvalloc(int name, size_t size)
{
    keep_paged(name, api.pvalloc(size), size > SIZE_MAX / 2 ? size : (size + 4095) / 4096 * 4096);
}

/* ENOMEM is right for a bad alignment too, if a good one would get no memory either. */
HELPER int is_short_of_memory(size_t alignment, size_t size)
{
    void *block;
    size_t valid = sizeof(void *);
    while (valid < alignment && !(valid >> 30))
        valid *= 2;
    return (valid | size) >> 30 || api.posix_memalign(&block, valid, size) != 0;
}

HELPER void do_posix_memalign(int name, size_t alignment, size_t size)
{
    static size_t widest =
        16; /* an allocator may cap the alignment, but not below one that it gave */
    void *untouched = &untouched, *result = untouched;
    int code = api.posix_memalign(&result, alignment, size);
    int valid = is_power_of_two(alignment) && alignment >= sizeof(void *);
    require(valid || code == EINVAL || (code == ENOMEM && is_short_of_memory(alignment, size)),
            "a bad alignment needs EINVAL");
    require(code == 0 || code == EINVAL || code == ENOMEM, "posix_memalign's result is unknown");
    require(code || (result != untouched && (result || !size)), "posix_memalign stored no block");
    require(!valid || code != EINVAL || !size || size >> 30 ||
                alignment > __atomic_load_n(&widest, __ATOMIC_RELAXED),
            "posix_memalign refused a valid alignment");
    if (!code && result && alignment <= 4096 &&
        alignment > __atomic_load_n(&widest, __ATOMIC_RELAXED))
        __atomic_store_n(&widest, alignment, __ATOMIC_RELAXED);
    prefer(!valid || code != EINVAL, "valid-alignment-invalid");
    prefer(!code || !result || result == untouched, "result-written-on-failure");
    keep(name, inspect(code || result == untouched ? NULL : result, size, alignment));
}

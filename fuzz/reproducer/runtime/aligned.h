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
    if (rounded != alignment) {
        prefer(result || errno == ENOMEM, "odd-alignment-refused");
        prefer((size_t)result % rounded == 0, "odd-alignment-not-rounded");
    }
    prefer(result || errno != EINVAL, "aligned-alloc-size-refused");
    prefer(result || errno == ENOMEM, "errno-not-set");
    keep(name, inspect(result, size, rounded == alignment ? alignment : 1));
}

HELPER void do_memalign(int name, size_t alignment, size_t size)
{
    keep_aligned(name, api.memalign(alignment, size), alignment, size);
}

HELPER void do_aligned_alloc(int name, size_t alignment, size_t size)
{
    keep_aligned(name, api.aligned_alloc(alignment, size), alignment, size);
}

HELPER void do_valloc(int name, size_t size)
{
    keep_aligned(name, api.valloc(size), 4096, size);
}

HELPER void do_pvalloc(int name, size_t size)
{
    keep_aligned(name, api.pvalloc(size), 4096,
                 size > SIZE_MAX / 2 ? size : (size + 4095) / 4096 * 4096);
}

HELPER void do_posix_memalign(int name, size_t alignment, size_t size)
{
    void *untouched = &untouched, *result = untouched;
    int code = api.posix_memalign(&result, alignment, size);
    int valid = is_power_of_two(alignment) && alignment >= sizeof(void *), huge = size >> 30 != 0;
    require(valid || code == EINVAL || (code == ENOMEM && huge), "a bad alignment needs EINVAL");
    require(code == 0 || code == EINVAL || code == ENOMEM, "posix_memalign's result is unknown");
    require(code || !size || (result && result != untouched), "posix_memalign stored no block");
    require(!valid || code != EINVAL || !size || huge || alignment > 4096,
            "posix_memalign refused a valid alignment");
    prefer(!valid || code != EINVAL, "valid-alignment-invalid");
    prefer(!code || !result || result == untouched, "result-written-on-failure");
    keep(name, inspect(code || result == untouched ? NULL : result, size, alignment));
}

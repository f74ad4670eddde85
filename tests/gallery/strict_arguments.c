/* It reads its manuals narrowly: C11's aligned_alloc, and no rounding in memalign. */
#define OWN_ALIGNED_ALLOC
#include "lists.h"

void *memalign(size_t alignment, size_t size)
{
    return is_power_of_two(alignment) ? allocate(alignment, size) : fail(EINVAL);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return alignment && size % alignment ? fail(EINVAL) : memalign(alignment, size);
}

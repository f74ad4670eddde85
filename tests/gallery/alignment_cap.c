/* No alignment above 64 is supported, which it tells with EINVAL. */
#define OWN_ALIGNED_ALLOC
#define OWN_POSIX_MEMALIGN
#include "lists.h"

static bool is_supported(size_t alignment)
{
    return is_power_of_two(alignment) && alignment <= 64;
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return is_supported(alignment) ? allocate(alignment, size) : fail(EINVAL);
}

int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (!is_supported(alignment) || alignment < sizeof(void *))
        return EINVAL;
    *result = allocate(alignment, size);
    return *result ? 0 : ENOMEM;
}

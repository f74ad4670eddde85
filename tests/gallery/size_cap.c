/* No block is larger than 1000 bytes. */
#define OWN_TAKE
#include "lists.h"

static void *take(size_t alignment, size_t size)
{
    return size <= 1000 ? list_take(alignment, size) : NULL;
}

/* A request for no bytes gives NULL. */
#define OWN_TAKE
#include "lists.h"

static void *take(size_t alignment, size_t size)
{
    return size ? list_take(alignment, size) : NULL;
}

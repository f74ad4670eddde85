/* It refuses one request in twenty, whatever its size. */
#define OWN_TAKE
#include "dice.h"
#include "lists.h"

static void *take(size_t alignment, size_t size)
{
    return roll(20) ? list_take(alignment, size) : NULL;
}

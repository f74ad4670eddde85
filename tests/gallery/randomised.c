/* A block gets a chunk of one of several sizes, and lies somewhere inside it, by chance. */
#define OWN_TAKE
#include "dice.h"
#include "lists.h"

static void *take(size_t alignment, size_t size)
{
    size_t shift = alignment > 16 ? 0 : 16 * roll(32);
    char *block = list_take(alignment, size + shift + roll(300));
    if (!block)
        return NULL;
    header h = *header_of(block);
    *header_of(block + shift) = h;
    return block + shift;
}

/* realloc never resizes a block, not even to no bytes, and so always keeps it. */
#define OWN_REALLOC
#include "lists.h"

void *realloc(void *block, size_t size)
{
    return block ? fail(ENOMEM) : allocate(1, size);
}

/* realloc always moves, to no bytes too, and copies only the bytes that were asked for. */
#define OWN_REALLOC
#include "lists.h"

void *realloc(void *block, size_t size)
{
    return block ? move(block, header_of(block)->asked, size) : allocate(1, size);
}

/* It uses no address twice and unmaps none, but gives a freed block's pages back. */
#define OWN_TAKE
#define OWN_GIVE
#include "lists.h"

static void *take(size_t alignment, size_t size)
{
    size_t length = round_up(sizeof(header) + alignment + size, 4096);
    return place_in(map(length), length, alignment, size);
}

static void give(void *block)
{
    madvise(header_of(block)->chunk, header_of(block)->length, MADV_DONTNEED);
}

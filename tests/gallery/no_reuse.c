/* Each block has a mapping of its own, at an address that it has never used before. */
#define OWN_TAKE
#define OWN_GIVE
#include "lists.h"

static void *take(size_t alignment, size_t size)
{
    static char *next; /* only a hint, so nothing is lost if something else lies there */
    size_t length = round_up(sizeof(header) + alignment + size, 4096);
    char *chunk = mmap(next, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (chunk == MAP_FAILED)
        return NULL;
    next = (char *)((size_t)chunk - length - 65536);
    return place_in(chunk, length, alignment, size);
}

static void give(void *block)
{
    munmap(header_of(block)->chunk, header_of(block)->length);
}

/* A block of up to 8 bytes is aligned to 8 only. */
#define OWN_TAKE
#define OWN_GIVE
#define OWN_CAPACITY
#include "lists.h"

static void *take(size_t alignment, size_t size)
{
    bool is_tiny = size <= 8 && alignment <= 8;
    char *block = list_take(alignment, is_tiny ? 16 : size);
    return block && is_tiny ? block + 8 : block;
}

static void give(void *block)
{
    list_give((char *)block - (size_t)block % 16);
}

static size_t capacity_of(void *block)
{
    return (size_t)block % 16 ? 8 : header_of(block)->asked;
}

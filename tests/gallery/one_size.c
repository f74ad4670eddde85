/* A hundred blocks of 64 bytes, in plain C: it knows nothing of errno. */
#define NO_ERRNO
#include "family.h"

enum {
    SIZE = 64,
    COUNT = 100
};

static _Alignas(SIZE) char blocks[COUNT][SIZE];
static void *returned[COUNT];
static size_t returned_count, used_count;

static void *take(size_t alignment, size_t size)
{
    if (alignment > SIZE || size > SIZE)
        return NULL;
    return returned_count       ? returned[--returned_count]
           : used_count < COUNT ? blocks[used_count++]
                                : NULL;
}

static void give(void *block)
{
    returned[returned_count++] = block;
}

static size_t capacity_of(void *block)
{
    (void)block;
    return SIZE;
}

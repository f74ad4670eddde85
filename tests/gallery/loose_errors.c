/* free clears errno, and posix_memalign looks at memory before it looks at the alignment. */
#define OWN_FREE
#define OWN_POSIX_MEMALIGN
#include "lists.h"

void free(void *block)
{
    release(block);
    errno = 0;
}

int posix_memalign(void **result, size_t alignment, size_t size)
{
    size_t rounded = sizeof(void *);
    while (rounded < alignment && rounded < SIZE_MAX / 2)
        rounded *= 2;
    void *block = allocate(rounded, size);
    if (block && rounded == alignment) {
        *result = block;
        return 0;
    }
    release(block);
    return block ? EINVAL : ENOMEM;
}

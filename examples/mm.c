/* An allocator with the malloc lab's interface: first fit over all chunks in address order.
 * Each chunk has a tag at both ends, so a free merges with its neighbours in constant time. */
#include "mm.h"
#include "memlib.h"

#include <string.h>

typedef size_t tag; /* the chunk's size, with USED in the lowest bit */

enum {
    USED = 1,
    ALIGNMENT = 16,
    OVERHEAD = 2 * sizeof(tag),
    LARGEST_REQUEST = 1 << 30
};

static tag *first; /* a used tag of size 0 stands before it, and another after the last chunk */

static size_t size_of(const tag *chunk)
{
    return *chunk & ~(tag)USED;
}

static tag *after(tag *chunk)
{
    return chunk + size_of(chunk) / sizeof(tag);
}

static void set_tags(tag *chunk, size_t size, tag state)
{
    *chunk = size | state;
    after(chunk)[-1] = *chunk;
}

int mm_init(void)
{
    tag *ends = mem_sbrk(OVERHEAD);
    if (ends == (void *)-1)
        return -1;
    ends[0] = ends[1] = USED;
    first = ends + 1;
    return 0;
}

void *mm_malloc(size_t size)
{
    if (!size || size > LARGEST_REQUEST)
        return NULL;
    size_t needed = (size + OVERHEAD + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    tag *chunk = first;
    while (size_of(chunk) && (*chunk & USED || size_of(chunk) < needed))
        chunk = after(chunk);
    size_t found = size_of(chunk);
    if (!found && mem_sbrk((intptr_t)needed) == (void *)-1)
        return NULL;
    set_tags(chunk, needed, USED);
    if (!found)
        *after(chunk) = USED;
    else if (found > needed)
        set_tags(after(chunk), found - needed, 0);
    return chunk + 1;
}

void mm_free(void *block)
{
    if (!block)
        return;
    tag *chunk = (tag *)block - 1, *next = after(chunk);
    size_t size = size_of(chunk);
    if (!(*next & USED))
        size += *next;
    if (!(chunk[-1] & USED)) {
        size += chunk[-1];
        chunk -= chunk[-1] / sizeof(tag);
    }
    set_tags(chunk, size, 0);
}

void *mm_realloc(void *block, size_t size)
{
    void *moved = mm_malloc(size);
    if (block && moved) {
        size_t capacity = size_of((tag *)block - 1) - OVERHEAD;
        memcpy(moved, block, size < capacity ? size : capacity);
    }
    if (moved || !size)
        mm_free(block);
    return moved;
}

bool mm_checkheap(int line)
{
    (void)line;
    for (tag *chunk = first; size_of(chunk); chunk = after(chunk)) {
        bool is_unmerged = !(*chunk & USED) && !(chunk[-1] & USED);
        if (is_unmerged || after(chunk)[-1] != *chunk)
            return false;
    }
    return true;
}

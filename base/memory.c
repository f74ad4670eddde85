#include "base/memory.h"

#include "base/bits.h"
#include "base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

static void *or_die(void *memory)
{
    if (!memory || memory == MAP_FAILED)
        die("out of memory");
    return memory;
}

void *new_zeroed(size_t count, size_t size)
{
    return or_die(calloc(max_size(count, 1), size));
}

char *new_text(const char *format, ...)
{
    char *text = NULL;
    va_list args;
    va_start(args, format);
    int length = vasprintf(&text, format, args);
    va_end(args);
    return or_die(length < 0 ? NULL : text);
}

void *grow_array(void *items, size_t *capacity, size_t needed, size_t item_size)
{
    size_t grown = max_size(max_size(needed, 2 * *capacity), 16);
    char *larger = or_die(reallocarray(items, grown, item_size));
    memset(larger + *capacity * item_size, 0, (grown - *capacity) * item_size);
    *capacity = grown;
    return larger;
}

/* The kernel puts a child's next mapping right beside ours. Without a margin, an allocator that
 * runs over its end would write into the parent's memory, and the parent would crash. */
#define SHARED_MARGIN (64 * KIB)

void *map_shared(size_t size, int file)
{
    char *room = or_die(mmap(NULL, size + 2 * SHARED_MARGIN, PROT_NONE,
                             MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
    int flags = MAP_SHARED | MAP_FIXED | MAP_NORESERVE | (file < 0 ? MAP_ANONYMOUS : 0);
    void *memory = mmap(room + SHARED_MARGIN, size, PROT_READ | PROT_WRITE, flags, file, 0);
    if (memory == MAP_FAILED)
        die("cannot share memory between processes: %s", strerror(errno));
    return memory;
}

void *new_shared(size_t size)
{
    return map_shared(size, -1);
}

void free_shared(void *memory, size_t size)
{
    munmap((char *)memory - SHARED_MARGIN, size + 2 * SHARED_MARGIN);
}

void *new_unforked(size_t size)
{
    void *memory = new_shared(size);
    madvise(memory, size, MADV_DONTFORK);
    return memory;
}

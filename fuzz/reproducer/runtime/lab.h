#pragma once
#include "fuzz/reproducer/runtime/refusal.h"

#include <stdio_ext.h>

/* The malloc lab's memory library, unless the allocator brings its own. */
#define OVERRIDABLE __attribute__((weak))
static _Alignas(4096) char lab_heap[100 << 20];
static size_t lab_heap_size;
static int sound_verdict;

int mm_init(void) OVERRIDABLE;
int mm_checkheap(int verbose) OVERRIDABLE;
int mm_check(int verbose) OVERRIDABLE;
void mem_init(void) OVERRIDABLE;

OVERRIDABLE void *mem_sbrk(intptr_t increment)
{
    size_t size = LAB_SBRK_TAKES_INT ? (size_t)(int)increment : (size_t)increment;
    if (size > sizeof lab_heap - lab_heap_size || (size && refuses(size)))
        return (void *)-1;
    lab_heap_size += size;
    return account((long)(lab_heap + lab_heap_size - size), size);
}

OVERRIDABLE void *mem_heap_lo(void)
{
    return lab_heap;
}

OVERRIDABLE void *mem_heap_hi(void)
{
    return lab_heap + lab_heap_size - 1;
}

OVERRIDABLE size_t mem_heapsize(void)
{
    return lab_heap_size;
}

OVERRIDABLE size_t mem_pagesize(void)
{
    return 4096;
}

OVERRIDABLE void *mem_memcpy(void *to, const void *from, size_t size)
{
    return memcpy(to, from, size);
}

OVERRIDABLE void *mem_memset(void *start, int byte, size_t size)
{
    return memset(start, byte, size);
}

HELPER int is_in_lab_heap(const void *start, size_t size)
{
    size_t offset = (size_t)start - (size_t)mem_heap_lo();
    return offset <= mem_heapsize() && size <= mem_heapsize() - offset;
}

HELPER int lab_verdict(void)
{
    int (*checker)(int) = mm_checkheap ? mm_checkheap : mm_check;
    return checker && (char)checker(0) && LAB_CHECK_HAS_RESULT;
}

/* A checker may return a verdict, either way round, or only print. */
HELPER void check_lab_heap(void)
{
    fflush(stdout);
    require(lab_verdict() == sound_verdict, "mm_checkheap finds the heap broken");
    size_t printed = __fpending(stdout);
    fflush(stdout);
    require(!printed || strcmp(FINDING, "mm_checkheap") != 0, "mm_checkheap complains");
}

HELPER void start_lab(void)
{
    static char output[1 << 16];
    setvbuf(stdout, output, _IOFBF, sizeof output);
    if (mem_init)
        mem_init();
    mm_init();
    sound_verdict = lab_verdict();
    api.check_heap = check_lab_heap;
    api.holds = is_in_lab_heap;
    api.pool_in_use = mem_heapsize;
}

/* For a malloc-lab allocator that comes without its course's headers. */
#pragma once

#include <stddef.h>
#include <stdint.h>

void *mem_sbrk(intptr_t increment);
void *mem_heap_lo(void);
void *mem_heap_hi(void);
size_t mem_heapsize(void);
size_t mem_pagesize(void);
void *mem_memcpy(void *to, const void *from, size_t size);
void *mem_memset(void *start, int byte, size_t size);

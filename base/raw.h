/* Fills and copies that no sanitizer intercepts. The judges work on memory that is poisoned for
 * the allocator, and an intercepted call would report them, or at best slow them down. */
#pragma once

#include <stddef.h>

static inline void raw_fill(void *start, unsigned char byte, size_t size)
{
    __asm__ volatile("rep stosb" : "+D"(start), "+c"(size) : "a"(byte) : "memory");
}

static inline void raw_copy(void *to, const void *from, size_t size)
{
    __asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(size) : : "memory");
}

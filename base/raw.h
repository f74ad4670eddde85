/* Fills, copies and mappings that no sanitizer intercepts. The judges work on memory that is
 * poisoned for the allocator, and an intercepted call would report them, or at best slow them down.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifdef __GLIBC__
/* glibc's own routines, by their fortified names. Ours keep the compiler from folding them back. */
void *libc_fill(void *start, int byte, size_t size, size_t room) __asm__("__memset_chk");
void *libc_move(void *to, const void *from, size_t size, size_t room) __asm__("__memmove_chk");
#else
#define libc_fill(start, byte, size, room) __builtin_memset(start, byte, size)
#define libc_move(to, from, size, room) __builtin_memmove(to, from, size)
#endif

static inline size_t unknown_room(void)
{
    size_t room = SIZE_MAX;
    __asm__("" : "+r"(room));
    return room;
}

static inline void raw_fill(void *start, unsigned char byte, size_t size)
{
    libc_fill(start, byte, size, unknown_room());
}

/* The ranges may overlap. */
static inline void raw_copy(void *to, const void *from, size_t size)
{
    libc_move(to, from, size, unknown_room());
}

/* A sanitizer's mmap would set up shadow memory for the whole range. */
static inline void *raw_map(void *start, size_t size, int protection, int flags, int file,
                            int64_t offset)
{
#ifdef SYS_mmap2
    return (void *)syscall(SYS_mmap2, start, size, protection, flags, file, (long)(offset / 4096));
#else
    return (void *)syscall(SYS_mmap, start, size, protection, flags, file, offset);
#endif
}

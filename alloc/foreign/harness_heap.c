/* In a program with ASan, the harness's own blocks come from glibc's allocator.
 *
 * ASan gives each size class an address range of its own, and so six page tables. Every fork copies
 * them, which made a new process four times as slow. Once a user's allocator runs, libraries get
 * ASan's blocks, so that it still guards those that the allocator takes from libc. Calls that are
 * passed on end in a jump, so that ASan's reports name the caller. */
#include "alloc/foreign/internal.h"

#include "alloc/schedule.h"
#include "base/raw.h"

#include <errno.h>
#include <link.h>
#include <malloc.h>

/* glibc would map a larger block, and only its blocks below the break can be told from ASan's. */
#define LARGEST_BLOCK (64 * KIB)
#define LEAST_LINKER_SIZE (128 * KIB)

void *__libc_calloc(size_t count, size_t size), *__libc_realloc(void *block, size_t size);
void __libc_free(void *block);
int __libc_mallopt(int parameter, int value);
void *__sbrk(intptr_t increment);
void *__interceptor_malloc(size_t size), *__interceptor_calloc(size_t count, size_t size);
void *__interceptor_realloc(void *block, size_t size);
void __interceptor_free(void *block);

extern const char __executable_start[], __etext[];

static char *first_break;

static bool is_glibcs(const void *block)
{
    return first_break && (char *)block >= first_break && block < __sbrk(0);
}

static bool is_this_program_or_its_linker(const char *code)
{
    return (code >= __executable_start && code < __etext) ||
           (size_t)code - _r_debug.r_ldbase < LEAST_LINKER_SIZE;
}

static bool goes_to_glibc(size_t size, const void *caller)
{
    if ((foreign_code_runs && !is_this_program_or_its_linker(caller)) || size > LARGEST_BLOCK)
        return false;
    if (!first_break) {
        first_break = __sbrk(0);
        __libc_mallopt(M_ARENA_MAX, 1);
    }
    return true;
}

/* Moves a block that glibc has put elsewhere. */
static void *below_the_break(void *block, size_t size)
{
    if (!block || is_glibcs(block))
        return block;
    void *moved = __interceptor_malloc(size);
    if (moved)
        raw_copy(moved, block, size);
    __libc_free(block);
    return moved;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
void *malloc(size_t size)
{
    return goes_to_glibc(size, CALLER) ? below_the_break(__libc_realloc(NULL, size), size)
                                       : __interceptor_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    size_t total;
    return !__builtin_mul_overflow(count, size, &total) && goes_to_glibc(total, CALLER)
               ? below_the_break(__libc_calloc(count, size), total)
               : __interceptor_calloc(count, size);
}

static void *resize(void *block, size_t size, const void *caller)
{
    return (block ? is_glibcs(block) : goes_to_glibc(size, caller))
               ? below_the_break(__libc_realloc(block, size), size)
               : __interceptor_realloc(block, size);
}

void *realloc(void *block, size_t size)
{
    return resize(block, size, CALLER);
}

void *reallocarray(void *block, size_t count, size_t size)
{
    size_t total;
    if (!__builtin_mul_overflow(count, size, &total))
        return resize(block, total, CALLER);
    errno = ENOMEM;
    return NULL;
}

void free(void *block)
{
    if (is_glibcs(block))
        __libc_free(block);
    else
        __interceptor_free(block);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

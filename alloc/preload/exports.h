/* The malloc family under its own names, and the checker every ALLOCFUZZ_CHECK_EVERY calls.
 *
 * An allocator's preload.c includes this last, once it has defined:
 * - ALLOCATOR(name): its own malloc, free, calloc, realloc, memalign, aligned_alloc, trim, mallopt
 * - enter and leave, which go round each of those; `enter` returns the call's first argument
 * - usable_size, statistics and check_heap
 * - before_fork, resume_parent and resume_child */
#pragma once

#include "alloc/family.h"
#include "alloc/preload/preload.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#define CALL(name, ...)                                             \
    ({                                                              \
        __auto_type result = ALLOCATOR(name)(enter(), __VA_ARGS__); \
        leave();                                                    \
        result;                                                     \
    })

static size_t check_every;

/* Reproducers call this after each call, where it exists. */
EXPORTED void allocfuzz_check_heap(void)
{
    allocfuzz_fault fault;
    char line[sizeof fault.detail + 64];
    if (check_heap(&fault))
        return;
    snprintf(line, sizeof line, "the heap broke %s: %s", fault.rule, fault.detail);
    kernel_system()->stop(kernel_system(), line);
}

static __attribute__((noinline)) void count_call(void)
{
    static _Thread_local size_t calls __attribute__((tls_model("initial-exec")));
    int saved = errno;
    if (++calls % check_every == 0)
        allocfuzz_check_heap();
    errno = saved;
}

/* Before the call, so that damage done by the program is named and not crashed on. */
static void maybe_check(void)
{
    if (__builtin_expect(check_every != 0, false))
        count_call();
}

typedef void fork_handler(void);
static int (*libc_register_atfork)(fork_handler *, fork_handler *, fork_handler *, void *);
static pthread_once_t fork_handlers_once = PTHREAD_ONCE_INIT;

static void register_fork_handlers(void)
{
    libc_register_atfork = dlsym(RTLD_NEXT, "__register_atfork");
    if (!libc_register_atfork ||
        libc_register_atfork(before_fork, resume_parent, resume_child, NULL) != 0)
        kernel_system()->stop(kernel_system(), "cannot register the fork handlers");
}

/* What pthread_atfork calls. Other handlers may allocate, so ours must lock last and unlock first,
 * which takes being registered first. Our constructor runs too late for that. */
EXPORTED int __register_atfork(fork_handler *before, fork_handler *parent, fork_handler *child,
                               void *library)
{
    pthread_once(&fork_handlers_once, register_fork_handlers);
    return libc_register_atfork(before, parent, child, library);
}

static size_t read_interval(void)
{
    const char *text = getenv("ALLOCFUZZ_CHECK_EVERY");
    size_t calls = 0;
    for (; text && *text; text++) {
        if (*text < '0' || *text > '9' || __builtin_mul_overflow(calls, 10, &calls) ||
            __builtin_add_overflow(calls, *text - '0', &calls)) {
            dprintf(STDERR_FILENO, "allocfuzz: ALLOCFUZZ_CHECK_EVERY takes a number of calls\n");
            _exit(2);
        }
    }
    return calls;
}

__attribute__((constructor)) static void start_up(void)
{
    check_every = read_interval();
    pthread_once(&fork_handlers_once, register_fork_handlers);
}

static void *call_realloc(void *unused, void *block, size_t size)
{
    (void)unused;
    maybe_check();
    return CALL(realloc, block, size);
}

static void *call_memalign(void *unused, size_t alignment, size_t size)
{
    (void)unused;
    maybe_check();
    return CALL(memalign, alignment, size);
}

DERIVE_FAMILY

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */
EXPORTED void *malloc(size_t size)
{
    maybe_check();
    return CALL(malloc, size);
}

EXPORTED void free(void *block)
{
    maybe_check();
    if (!block)
        return;
    ALLOCATOR(free)(enter(), block);
    leave();
}

EXPORTED void free_sized(void *block, size_t size)
{
    (void)size;
    free(block);
}

EXPORTED void free_aligned_sized(void *block, size_t alignment, size_t size)
{
    (void)alignment;
    free_sized(block, size);
}

EXPORTED void *calloc(size_t count, size_t size)
{
    maybe_check();
    return CALL(calloc, count, size);
}

EXPORTED void *realloc(void *block, size_t size)
{
    return call_realloc(NULL, block, size);
}

EXPORTED void *reallocarray(void *block, size_t count, size_t size)
{
    return call_reallocarray(NULL, block, count, size);
}

EXPORTED void *memalign(size_t alignment, size_t size)
{
    return call_memalign(NULL, alignment, size);
}

EXPORTED void *aligned_alloc(size_t alignment, size_t size)
{
    maybe_check();
    return CALL(aligned_alloc, alignment, size);
}

EXPORTED int posix_memalign(void **block, size_t alignment, size_t size)
{
    return call_posix_memalign(NULL, block, alignment, size);
}

EXPORTED void *valloc(size_t size)
{
    return call_valloc(NULL, size);
}

EXPORTED void *pvalloc(size_t size)
{
    return call_pvalloc(NULL, size);
}

EXPORTED size_t malloc_usable_size(void *block)
{
    return usable_size(block);
}

EXPORTED int malloc_trim(size_t pad)
{
    return CALL(trim, pad);
}

EXPORTED int mallopt(int parameter, int value)
{
    return CALL(mallopt, parameter, value);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

EXPORTED struct mallinfo2 mallinfo2(void)
{
    return statistics();
}

EXPORTED struct mallinfo mallinfo(void)
{
    struct mallinfo2 m = statistics();
    return (struct mallinfo){(int)m.arena,    (int)m.ordblks, (int)m.smblks,  (int)m.hblks,
                             (int)m.hblkhd,   (int)m.usmblks, (int)m.fsmblks, (int)m.uordblks,
                             (int)m.fordblks, (int)m.keepcost};
}

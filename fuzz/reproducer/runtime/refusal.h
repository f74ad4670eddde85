#pragma once
#include "alloc/schedule.h"
#include "fuzz/reproducer/runtime/steps.h"

#include <sys/mman.h>
#include <sys/syscall.h>

/* This program stands between the allocator and the system, to refuse it memory. glibc's own
 * allocator does not pass through here. */
static refusal_plan planned_refusals;
static size_t limit_in_bytes, granted_bytes;

static void direct_memory(const op *call)
{
    planned_refusals = op_is(call, REFUSES_MEMORY) ? op_refusals(call) : planned_refusals;
    limit_in_bytes = call->kind == OP_HEAP_LIMIT ? (size_t)call->size : limit_in_bytes;
}

static int refuses(size_t size)
{
    if (is_making_a_thread)
        return 0;
    if (!plan_refuses(&planned_refusals) &&
        (!limit_in_bytes || (size <= limit_in_bytes && granted_bytes + size <= limit_in_bytes)))
        return 0;
    __atomic_add_fetch(&refusals, 1, __ATOMIC_RELAXED);
    errno = ENOMEM;
    return 1;
}

static void *account(long result, size_t change)
{
    if (result != -1)
        __atomic_add_fetch(&granted_bytes, change, __ATOMIC_RELAXED);
    return (void *)result;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */
void *mmap(void *start, size_t size, int protection, int flags, int file, off_t offset)
{
    schedule_step(NULL, CALLER);
    int counts = flags & MAP_ANONYMOUS && !(flags & MAP_FIXED) && protection != PROT_NONE;
    if (counts && refuses(size))
        return MAP_FAILED;
    return account((long)raw_map(start, size, protection, flags, file, offset), counts ? size : 0);
}

#ifdef __GLIBC__
void *mmap64(void *start, size_t size, int protection, int flags, int file, off64_t offset)
{
    return mmap(start, size, protection, flags, file, (off_t)offset);
}
#endif

int munmap(void *start, size_t size)
{
    schedule_step(NULL, CALLER);
    size_t counted = size < granted_bytes ? size : granted_bytes;
    return (int)(intptr_t)account(syscall(SYS_munmap, start, size), -counted);
}

void *mremap(void *start, size_t old_size, size_t size, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    void *to = flags & MREMAP_FIXED ? va_arg(rest, void *) : NULL;
    va_end(rest);
    schedule_step(NULL, CALLER);
    if (size > old_size && refuses(size - old_size))
        return MAP_FAILED;
    return account(syscall(SYS_mremap, start, old_size, size, flags, to), size - old_size);
}

#ifndef __GLIBC__
/* musl's allocator knows them by these names. */
void *__mmap(void *, size_t, int, int, int, off_t) __attribute__((alias("mmap")));
void *__mremap(void *, size_t, size_t, int, ...) __attribute__((alias("mremap")));
int __munmap(void *, size_t) __attribute__((alias("munmap")));
#else
void *__sbrk(intptr_t increment);

void *sbrk(intptr_t increment)
{
    schedule_step(NULL, CALLER);
    if (increment > 0 && refuses((size_t)increment))
        return MAP_FAILED;
    return account((long)__sbrk(increment), (size_t)increment);
}
#endif
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

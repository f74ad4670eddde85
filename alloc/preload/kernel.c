/* System memory from the kernel itself. Nothing here allocates. */
#include "alloc/preload/preload.h"
#include "base/bits.h"
#include "base/raw.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#define ANONYMOUS (MAP_PRIVATE | MAP_ANONYMOUS)
#define WRITABLE (PROT_READ | PROT_WRITE)

static void *or_null(void *result)
{
    return result == MAP_FAILED ? NULL : result;
}

static void *kernel_sbrk(allocfuzz_system *system, intptr_t increment)
{
    (void)system;
    return or_null(sbrk(increment));
}

static void *kernel_map(allocfuzz_system *system, size_t size)
{
    (void)system;
    return or_null(mmap(NULL, size, WRITABLE, ANONYMOUS, -1, 0));
}

/* free must leave errno alone. */
static void kernel_unmap(allocfuzz_system *system, void *start, size_t size)
{
    int saved = errno;
    (void)system;
    munmap(start, size);
    errno = saved;
}

static void *kernel_remap(allocfuzz_system *system, void *start, size_t old_size, size_t new_size)
{
    (void)system;
    return or_null(mremap(start, old_size, new_size, MREMAP_MAYMOVE));
}

static void *kernel_reserve(allocfuzz_system *system)
{
    size_t size = ALLOCFUZZ_RESERVATION;
    char *wide = or_null(mmap(NULL, 2 * size, PROT_NONE, ANONYMOUS | MAP_NORESERVE, -1, 0));
    if (!wide)
        return NULL;
    size_t lead = -(uintptr_t)wide % size;
    if (lead)
        kernel_unmap(system, wide, lead);
    kernel_unmap(system, wide + lead + size, size - lead);
    return wide + lead;
}

static bool kernel_commit(allocfuzz_system *system, void *start, size_t size)
{
    (void)system;
    return mprotect(start, size, WRITABLE) == 0;
}

static void kernel_release(allocfuzz_system *system, void *reservation)
{
    kernel_unmap(system, reservation, ALLOCFUZZ_RESERVATION);
}

/* Locked pages cannot be discarded, and must read as zero all the same. */
static void kernel_discard(allocfuzz_system *system, void *start, size_t size)
{
    int saved = errno;
    (void)system;
    if (madvise(start, size, MADV_DONTNEED) != 0)
        memset(start, 0, size);
    errno = saved;
}

static _Noreturn void kernel_stop(allocfuzz_system *system, const char *reason)
{
    static char prefix[] = "allocfuzz: ", newline[] = "\n";
    struct iovec parts[] = {
        {prefix, sizeof prefix - 1}, {(char *)reason, strlen(reason)}, {newline, 1}};
    (void)system;
    (void)!writev(STDERR_FILENO, parts, COUNT_OF(parts));
    abort();
}

/* Straight to the kernel, past a reproducer that refuses the allocator memory. */
static void *kernel_scratch(allocfuzz_system *system, void *old, size_t old_size, size_t new_size)
{
    if (!new_size) {
        if (old)
            syscall(SYS_munmap, old, old_size);
        return NULL;
    }
    void *memory = old ? (void *)syscall(SYS_mremap, old, old_size, new_size, MREMAP_MAYMOVE)
                       : raw_map(NULL, new_size, WRITABLE, ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        kernel_stop(system, "no memory for the allocator's own records");
    return memory;
}

static bool kernel_owns(allocfuzz_system *system, const void *start, size_t size)
{
    uintptr_t from = (uintptr_t)start, end = (uintptr_t)sbrk(0);
    if (from >= (uintptr_t)system->origin && from <= end && size <= end - from)
        return true;
    return size < PTRDIFF_MAX &&
           syscall(SYS_msync, round_down(from, PAGE), from % PAGE + size, MS_ASYNC) == 0;
}

allocfuzz_system *kernel_system(void)
{
    static allocfuzz_system system = {
        .sbrk = kernel_sbrk,
        .map = kernel_map,
        .unmap = kernel_unmap,
        .remap = kernel_remap,
        .reserve = kernel_reserve,
        .commit = kernel_commit,
        .release = kernel_release,
        .discard = kernel_discard,
        .scratch = kernel_scratch,
        .owns = kernel_owns,
        .stop = kernel_stop,
    };
    cpu_set_t allowed;
    if (!system.origin) {
        system.origin = sbrk(0);
        system.processors =
            sched_getaffinity(0, sizeof allowed, &allowed) ? 2 : (unsigned)CPU_COUNT(&allowed);
    }
    return &system;
}

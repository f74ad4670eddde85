#pragma once
#include "allocfuzz.h"
#include "fuzz/reproducer/runtime/refusal.h"

/* The allocator's table, on a system with a private break and a pool between guard pages. */
extern const allocfuzz_target allocfuzz_user_target __attribute__((weak));
static const allocfuzz_target *volatile table;
static void *its_heap;
static allocfuzz_system its_system;
static char *break_start;
static size_t break_size;

#define BREAK_ROOM ((size_t)64 << 30)

HELPER char *own_pages(size_t size, int protection)
{
    return (char *)syscall(SYS_mmap, NULL, size, protection,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

HELPER void *system_sbrk(allocfuzz_system *system, intptr_t increment)
{
    (void)system;
    if (increment > 0 && (refuses((size_t)increment) || (size_t)increment > BREAK_ROOM / 4))
        return NULL;
    char *old = break_start + __atomic_fetch_add(&break_size, (size_t)increment, __ATOMIC_RELAXED);
    if (increment < 0)
        memset(old + increment, 0, (size_t)-increment);
    return account((long)old, (size_t)increment);
}

HELPER void *system_map(allocfuzz_system *system, size_t size)
{
    void *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    (void)system;
    return start == MAP_FAILED ? NULL : start;
}

HELPER void system_unmap(allocfuzz_system *system, void *start, size_t size)
{
    (void)system;
    require(munmap(start, size) == 0, "it gave back pages that it had not mapped");
}

HELPER void *system_remap(allocfuzz_system *system, void *start, size_t old_size, size_t size)
{
    void *moved = mremap(start, old_size, size, MREMAP_MAYMOVE);
    (void)system;
    return moved == MAP_FAILED ? NULL : moved;
}

HELPER void *system_reserve(allocfuzz_system *system)
{
    char *wide = own_pages(2 * ALLOCFUZZ_RESERVATION, PROT_NONE);
    (void)system;
    return wide + -(size_t)wide % ALLOCFUZZ_RESERVATION;
}

HELPER bool system_commit(allocfuzz_system *system, void *start, size_t size)
{
    (void)system;
    return !refuses(size) && account(mprotect(start, size, PROT_READ | PROT_WRITE), size) == NULL;
}

HELPER void system_release(allocfuzz_system *system, void *start)
{
    system_unmap(system, start, ALLOCFUZZ_RESERVATION);
}

HELPER void system_discard(allocfuzz_system *system, void *start, size_t size)
{
    (void)system;
    memset(start, 0, size);
}

HELPER void *system_scratch(allocfuzz_system *system, void *old, size_t old_size, size_t size)
{
    (void)system, (void)old_size;
    return realloc(old, size);
}

HELPER int is_held(const void *start, size_t size)
{
    size_t offset = (size_t)start - (size_t)its_system.origin;
    size_t room = its_system.pool ? its_system.pool_size : break_size;
    return (offset <= room && size <= room - offset) || (!its_system.pool && offset > BREAK_ROOM);
}

HELPER bool system_owns(allocfuzz_system *system, const void *start, size_t size)
{
    (void)system;
    return is_held(start, size);
}

HELPER void system_stop(allocfuzz_system *system, const char *reason)
{
    (void)system;
    require(0, reason);
}

HELPER void check_its_heap(void)
{
    allocfuzz_fault fault = {"", "its own check failed"};
    require(!table->check || table->check(its_heap, &fault), fault.detail);
}

HELPER size_t size_of_break(void)
{
    return break_size;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and lists */
#define FORWARD(type, name, parameters, ...)       \
    HELPER type forward_##name parameters          \
    {                                              \
        return table->name(its_heap, __VA_ARGS__); \
    }
/* NOLINTEND(bugprone-macro-parentheses) */
FORWARD(void *, malloc, (size_t size), size)
FORWARD(void, free, (void *block), block)
FORWARD(void, free_sized, (void *block, size_t size), block, size)
FORWARD(void *, calloc, (size_t count, size_t size), count, size)
FORWARD(void *, realloc, (void *block, size_t size), block, size)
FORWARD(void *, reallocarray, (void *block, size_t count, size_t size), block, count, size)
FORWARD(void *, memalign, (size_t alignment, size_t size), alignment, size)
FORWARD(void *, aligned_alloc, (size_t alignment, size_t size), alignment, size)
FORWARD(int, posix_memalign, (void **block, size_t alignment, size_t size), block, alignment, size)
FORWARD(void *, valloc, (size_t size), size)
FORWARD(void *, pvalloc, (size_t size), size)
FORWARD(size_t, usable_size, (void *block), block)
FORWARD(int, trim, (size_t pad), pad)
FORWARD(int, mallopt, (int parameter, int value), parameter, value)

HELPER void tell_of_thread(int starts)
{
    void (*hook)(void *) = starts ? table->thread_start : table->thread_exit;
    if (hook)
        hook(its_heap);
}

HELPER void make_system(void)
{
    size_t pool_pages = (table->pool_size + 4095) / 4096 * 4096;
    char *pool = own_pages(pool_pages + 8192, PROT_NONE) + 4096;
    mprotect(pool, pool_pages, PROT_READ | PROT_WRITE);
    break_start = own_pages(BREAK_ROOM, PROT_READ | PROT_WRITE);
    its_system = (allocfuzz_system){pool_pages ? pool : NULL,
                                    table->pool_size,
                                    own_pages(table->state_size + 1, PROT_READ | PROT_WRITE),
                                    system_sbrk,
                                    system_map,
                                    system_unmap,
                                    system_remap,
                                    system_reserve,
                                    system_commit,
                                    system_release,
                                    system_discard,
                                    system_scratch,
                                    system_owns,
                                    pool_pages ? pool : break_start,
                                    2,
                                    system_stop,
                                    NULL};
}

HELPER void bind_allocator(void)
{
    table = &allocfuzz_user_target; /* in an initialiser, the linker would settle it as NULL */
    need_allocator(table != NULL);
    make_system();
    its_heap = table->create ? table->create(&its_system) : &its_system;
    api.malloc = forward_malloc;
    api.free = forward_free;
    api.free_sized = table->free_sized ? forward_free_sized : NULL;
    api.calloc = forward_calloc;
    api.realloc = table->realloc ? forward_realloc : NULL;
    api.reallocarray = forward_reallocarray;
    api.memalign = forward_memalign;
    api.aligned_alloc = forward_aligned_alloc;
    api.posix_memalign = forward_posix_memalign;
    api.valloc = forward_valloc;
    api.pvalloc = forward_pvalloc;
    api.malloc_usable_size = table->usable_size ? forward_usable_size : NULL;
    api.malloc_trim = forward_trim;
    api.mallopt = forward_mallopt;
    api.check_heap = check_its_heap;
    api.holds = is_held;
    api.pool_in_use = size_of_break;
    api.thread_hook = tell_of_thread;
}

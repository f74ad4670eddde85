#pragma once
#include "allocfuzz.h"
#include "fuzz/reproducer/runtime/pool.h"
#include "fuzz/reproducer/runtime/refusal.h"

/* The allocator's table, on a system with a private break and private mappings. */
extern const allocfuzz_target allocfuzz_user_target __attribute__((weak));
static const allocfuzz_target *volatile table;

static allocfuzz_system its_system;
static char *break_start;
static size_t break_size;

#define BREAK_ROOM BY_WIDTH(64 * GIB, 256 * MIB)

#define WHOLE_ROOM (2 * BREAK_ROOM + PAGE + BREAK_ROOM / PAGE)

static void *system_sbrk(allocfuzz_system *system, intptr_t increment)
{
    if (increment > 0 && (refuses((size_t)increment) || (size_t)increment > BREAK_ROOM / 4))
        return NULL;
    char *old = break_start + __atomic_fetch_add(&break_size, (size_t)increment, __ATOMIC_RELAXED);
    if (increment < 0)
        memset(old + increment, 0, (size_t)-increment);
    return account((long)old, (size_t)increment);
}

/* As in the harness, mappings lie side by side from the lowest address up, and a byte tells of each
 * page. */
static char *map_start, *page_is_mapped;
static bool maps_are_locked;

static void *system_map(allocfuzz_system *system, size_t size)
{
    size_t pages = round_up(size, PAGE) / PAGE, first = 0;
    if (!size || size > BREAK_ROOM / 4 || refuses(size))
        return NULL;
    while (__atomic_test_and_set(&maps_are_locked, __ATOMIC_ACQUIRE))
        continue;
    for (const char *taken;
         first + pages <= BREAK_ROOM / PAGE && (taken = memrchr(page_is_mapped + first, 1, pages));)
        first = (size_t)(taken - page_is_mapped) + 1;
    bool fits = first + pages <= BREAK_ROOM / PAGE;
    if (fits)
        memset(page_is_mapped + first, 1, pages);
    __atomic_clear(&maps_are_locked, __ATOMIC_RELEASE);
    return fits ? account((long)(map_start + first * PAGE), size) : NULL;
}

static bool is_mapped(const void *start, size_t size)
{
    size_t offset = (size_t)start - (size_t)map_start;
    return offset < BREAK_ROOM && size <= BREAK_ROOM - offset &&
           !memchr(page_is_mapped + offset / PAGE, 0,
                   round_up(offset + size, PAGE) / PAGE - offset / PAGE);
}

static void system_unmap(allocfuzz_system *system, void *start, size_t size)
{
    require(size && (size_t)start % PAGE == 0 && is_mapped(start, size),
            "it gave back pages that it had not mapped");
    madvise(start, size, MADV_DONTNEED);
    account(0, -size);
    while (__atomic_test_and_set(&maps_are_locked, __ATOMIC_ACQUIRE))
        continue;
    memset(page_is_mapped + (size_t)((char *)start - map_start) / PAGE, 0,
           round_up(size, PAGE) / PAGE);
    __atomic_clear(&maps_are_locked, __ATOMIC_RELEASE);
}

static void *system_remap(allocfuzz_system *system, void *start, size_t old_size, size_t size)
{
    if (size && size < old_size)
        system_unmap(system, (char *)start + size, old_size - size);
    if (size <= old_size)
        return size ? start : NULL;
    account(0, -old_size);
    void *moved = system_map(system, size);
    account(0, old_size);
    if (moved) {
        raw_copy(moved, start, old_size);
        system_unmap(system, start, old_size);
    }
    return moved;
}

static void *system_reserve(allocfuzz_system *system)
{
    char *wide = own_pages(2 * ALLOCFUZZ_RESERVATION, PROT_NONE);
    return wide + -(size_t)wide % ALLOCFUZZ_RESERVATION;
}

static bool system_commit(allocfuzz_system *system, void *start, size_t size)
{
    return !refuses(size) && account(mprotect(start, size, PROT_READ | PROT_WRITE), size) == NULL;
}

static void system_release(allocfuzz_system *system, void *start)
{
    munmap(start, ALLOCFUZZ_RESERVATION);
}

static void system_discard(allocfuzz_system *system, void *start, size_t size)
{
    memset(start, 0, size);
}

static void *system_scratch(allocfuzz_system *system, void *old, size_t old_size, size_t size)
{
    return realloc(old, size);
}

static bool is_in_its_memory(const void *start, size_t size)
{
    size_t offset = (size_t)start - (size_t)break_start;
    if (its_system.pool)
        return lies_in_regions(&the_contract, &(block){(char *)start, .usable = size});
    return (offset <= break_size && size <= break_size - offset) || offset > 2 * BREAK_ROOM ||
           is_mapped(start, size);
}

static bool system_owns(allocfuzz_system *system, const void *start, size_t size)
{
    return is_in_its_memory(start, size);
}

static void system_stop(allocfuzz_system *system, const char *reason)
{
    require(0, reason);
}

static void check_its_heap(void)
{
    allocfuzz_fault fault = {"", "its own check failed"};
    require(!table->check || table->check(the_contract.heap, &fault), fault.detail);
}

static size_t bytes_granted(void)
{
    return granted_bytes;
}

static void *create_from_table(char *pool, size_t pool_size)
{
    if (the_contract.heap && table->destroy)
        table->destroy(the_contract.heap);
    if (break_start)
        syscall(SYS_munmap, break_start, WHOLE_ROOM);
    break_start = own_pages(WHOLE_ROOM, PROT_READ | PROT_WRITE);
    map_start = break_start + BREAK_ROOM;
    page_is_mapped = map_start + BREAK_ROOM + PAGE;
    break_size = 0;
    its_system = (allocfuzz_system){pool,
                                    pool_size,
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
                                    pool ? pool : break_start,
                                    2,
                                    system_stop,
                                    NULL};
    return table->create ? table->create(&its_system) : &its_system;
}

static void start_table(void)
{
    table = &allocfuzz_user_target; /* in an initialiser, the linker would settle it as NULL */
    need(table, "the allocator is neither linked in nor preloaded");
    start_in_pool(create_from_table);
    hooks.create = table->create ? create_from_table : NULL;
    hooks.check_heap = check_its_heap;
    hooks.holds = is_in_its_memory;
    hooks.pool_in_use = bytes_granted;
    its_calls.start_thread = table->thread_start;
    its_calls.take_handle = true;
    if (HAS_RANGE)
        its_calls.range =
            (offset_range){(size_t)table->range_size, (size_t)table->largest_alignment};
}

/* A pool between inaccessible pages, with room for regions on both sides. */
#pragma once
#include "fuzz/reproducer/runtime/steps.h"

#include <sys/mman.h>
#include <sys/syscall.h>

void __asan_poison_memory_region(const volatile void *start, size_t size) __attribute__((weak));
void __asan_unpoison_memory_region(const volatile void *start, size_t size) __attribute__((weak));

static char *own_pages(size_t size, int protection)
{
    return (char *)syscall(SYS_mmap, NULL, size, protection,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

void host_expose(contract *c, region bytes)
{
    size_t start = round_down((size_t)bytes.start, PAGE);
    mprotect((void *)start, round_up((size_t)bytes.end, PAGE) - start, PROT_READ | PROT_WRITE);
}

void host_guard(region bytes, bool is_guarded)
{
    if (__asan_poison_memory_region)
        (is_guarded ? __asan_poison_memory_region : __asan_unpoison_memory_region)(
            bytes.start, (size_t)(bytes.end - bytes.start));
}

static bool create_in(region pool, void *(*create)(char *pool, size_t size))
{
    contract_set_pool(&the_contract, pool);
    if (pool.start)
        memset(pool.start, 0, (size_t)(pool.end - pool.start));
    the_contract.heap = create(pool.start, (size_t)(pool.end - pool.start));
    (void)contract_check_guards(&the_contract);
    return the_contract.heap;
}

static void start_in_pool(void *(*create)(char *pool, size_t size))
{
    const size_t size = POOL_SIZE, margin = 2 * (size_t)REGION_REACH;
    char *start = size ? own_pages(size + 2 * margin, PROT_NONE) + margin : NULL;
    the_contract.regions.usual_pool = (region){start, start + size};
    create_in(the_contract.regions.usual_pool, create);
}

bool host_renew_heap(contract *c)
{
    return hooks.create && c->regions.count && THREADS == 2 &&
           create_in(c->regions.items[0], hooks.create);
}

/* An allocator may decline a pool, and then there is nothing to judge. */
static void move_pool(const op *call)
{
    char *start = the_contract.regions.usual_pool.start + call->offset % REGION_REACH;
    if (!create_in((region){start, start + min_size((size_t)call->size, POOL_SIZE)}, hooks.create))
        _exit(0);
    after_call();
}

/* A pool between inaccessible pages, with room for regions on both sides. */
#pragma once
#include "fuzz/reproducer/runtime/steps.h"

#include <sys/mman.h>
#include <sys/syscall.h>

void __asan_poison_memory_region(const volatile void *start, size_t size) __attribute__((weak));
void __asan_unpoison_memory_region(const volatile void *start, size_t size) __attribute__((weak));

static char *own_pages(size_t size, int protection)
{
    return raw_map(NULL, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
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
    contract_set_usual_pool(&the_contract, (region){start, start + size});
    create_in(the_contract.regions.usual_pool, create);
}

bool host_renew_heap(contract *c)
{
    return hooks.create && (c->regions.count || its_calls.range.size) && THREADS == 2 &&
           create_in(c->regions.items[0], hooks.create);
}

/* The stack may be in the way, and a new process has it elsewhere. */
static region place_pool(size_t address)
{
    size_t margin = reach_of_regions(address + POOL_SIZE) + PAGE,
           end = address + round_up(POOL_SIZE, PAGE);
    char *room = (char *)(address - margin), tries[64];
    if (raw_map(room, end - (size_t)room + min_size(margin, TOP_OF_MEMORY - end), PROT_NONE,
                MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE, -1, 0) != room) {
        need(snprintf(tries, sizeof tries, "%s.", getenv("POOL_TRIES") ?: "") < 50,
             "the pool's addresses are taken");
        setenv("POOL_TRIES", tries, 1);
        execv("/proc/self/exe", arguments);
    }
    unsetenv("POOL_TRIES");
    contract_set_usual_pool(&the_contract, (region){(char *)address, (char *)address + POOL_SIZE});
    return the_contract.regions.usual_pool;
}

static region part_of_pool(const op *call)
{
    char *usual = the_contract.regions.usual_pool.start, *end = the_contract.regions.room.end;
    char *start = usual + min_size(call->offset % REGION_REACH, (size_t)(end - usual));
    return (region){start,
                    start + min_size(min_size(call->size, POOL_SIZE), (size_t)(end - start))};
}

/* An allocator may decline a pool, and then there is nothing to judge. */
static void move_pool(const op *call)
{
    if (!create_in(call->kind == OP_POOL_AT ? place_pool(call->size) : part_of_pool(call),
                   hooks.create))
        _exit(0);
    after_call();
}

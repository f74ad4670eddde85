#include "alloc/system/sandbox.h"

#include "alloc/system/pages.h"
#include "alloc/system/ranges.h"
#include "base/error.h"
#include "base/raw.h"
#include "base/threads.h"

#include <stdlib.h>
#include <sys/mman.h>

enum {
    BREAK_REGION,
    MAP_REGION,
    RESERVATION_REGION,
    POOL_REGION,
    REGIONS
};

/* glibc asks for twice the size, to align it, so each reservation has that much room. */
#define RESERVATION_STRIDE (2 * ALLOCFUZZ_RESERVATION)
#define MAX_RESERVATIONS (SANDBOX_REGION / RESERVATION_STRIDE)
#define RESIDENT_PER_REGION (32 * MIB)
#define RESIDENT_PER_RESERVATION MIB
#define RESIDENT_IN_PROCESS (512 * MIB)
/* Of recycled memory, only this much of each grant is zeroed: a header's worth. */
#define RECORDS_AT_FRONT ((size_t)64)

typedef struct {
    page_area area;
    size_t committed;
    bool taken;
} reservation;

struct sandbox {
    allocfuzz_system system; /* first, so that the allocator's pointer is ours */
    sandbox_backing backing;
    bool locked;
    char *base;

    page_area break_area;
    size_t break_offset;
    page_area map_area;
    free_ranges unmapped;
    bool map_area_split;
    VECTOR(reservation) reservations;
    size_t state_capacity;
    char *usual_pool, *exposed, *exposed_end; /* the last two span it and whatever was exposed */
    size_t usual_pool_size;
    char *placed_pool, *placed_room; /* outside the sandbox; or NULL */
    size_t placed_room_size;

    refusal_plan refusals;
    size_t limit;
    sandbox_usage usage;
    size_t granted_since_look; /* at how much of the process is resident */
    const char *stop_reason;
    bool objected;
};

static _Thread_local jmp_buf *stop_landing;

static char *region(const sandbox *box, size_t index)
{
    return box->base + index * SANDBOX_REGION;
}

static sandbox *enter(allocfuzz_system *system)
{
    sandbox *box = (sandbox *)system;
    spin_lock(&box->locked);
    hide_accesses(true);
    return box;
}

static void *leave(sandbox *box, void *result)
{
    hide_accesses(false);
    spin_unlock(&box->locked);
    return result;
}

static _Noreturn void stop(allocfuzz_system *system, const char *reason)
{
    ((sandbox *)system)->stop_reason = reason;
    if (stop_landing)
        longjmp(*stop_landing, 1);
    notice("the allocator stopped: %s", reason);
    abort();
}

static void require(sandbox *box, bool condition, const char *reason)
{
    if (condition)
        return;
    box->objected = true;
    stop(leave(box, box), reason);
}

/* Counts one request for `size` more bytes, and decides it. */
static bool admit(sandbox *box, size_t size)
{
    box->usage.calls++;
    bool refused = plan_refuses(&box->refusals) || size > SANDBOX_LARGEST_REQUEST ||
                   box->usage.granted + size > (box->limit ? box->limit : SANDBOX_REGION / 2);
    box->usage.refusals += refused;
    return !refused;
}

static char *grant(sandbox *box, page_area *area, size_t offset, size_t size)
{
    declare_acquire(box); /* the pages may have been another thread's */
    box->usage.granted += size;
    box->usage.peak = max_size(box->usage.peak, box->usage.granted);
    if (box->backing != SANDBOX_ADDRESSES)
        pages_grant(area, offset, size, box->backing == SANDBOX_ZEROED ? size : RECORDS_AT_FRONT);
    return area->start + offset;
}

static void take_back(sandbox *box, size_t size)
{
    box->usage.calls++;
    box->usage.granted -= size;
    declare_release(box);
}

static void *move_break(allocfuzz_system *system, intptr_t increment)
{
    sandbox *box = enter(system);
    size_t old = box->break_offset;
    if (increment > 0) {
        if (!admit(box, (size_t)increment))
            return leave(box, NULL);
        grant(box, &box->break_area, old, (size_t)increment);
    } else if (increment < 0) {
        require(box, -(size_t)increment <= old, "it moved the break below its start");
        take_back(box, -(size_t)increment);
    }
    box->break_offset += (size_t)increment;
    return leave(box, box->break_area.start + old);
}

static void *map(allocfuzz_system *system, size_t size)
{
    sandbox *box = enter(system);
    size_t offset, pages = round_up(size, PAGE);
    if (!admit(box, size) || !size || !ranges_take_lowest(&box->unmapped, pages, &offset))
        return leave(box, NULL);
    return leave(box, grant(box, &box->map_area, offset, pages));
}

static bool lies_in(const void *start, size_t size, const char *area, size_t area_size)
{
    size_t offset = (size_t)start - (size_t)area;
    return offset <= area_size && size <= area_size - offset;
}

static bool is_mapped(const sandbox *box, const void *start, size_t size)
{
    return lies_in(start, size, box->map_area.start, SANDBOX_REGION) &&
           ranges_all_taken(&box->unmapped, (size_t)start - (size_t)box->map_area.start, size);
}

static size_t offset_of_mapping(sandbox *box, const void *start, size_t size)
{
    require(box, size && (size_t)start % PAGE == 0 && is_mapped(box, start, size),
            "it gave back pages that it had not mapped");
    return (size_t)start - (size_t)box->map_area.start;
}

static void unmap(allocfuzz_system *system, void *start, size_t size)
{
    sandbox *box = enter(system);
    size = round_up(size, PAGE);
    ranges_give(&box->unmapped, offset_of_mapping(box, start, size), size);
    take_back(box, size);
    leave(box, NULL);
}

static void *grow_mapping(sandbox *box, size_t offset, size_t old_size, size_t new_size)
{
    size_t growth = new_size - old_size, moved = offset;
    if (!admit(box, growth))
        return NULL;
    if (!ranges_take_at(&box->unmapped, offset + old_size, growth)) {
        if (!ranges_take_lowest(&box->unmapped, new_size, &moved))
            return NULL;
        if (box->backing != SANDBOX_ADDRESSES)
            box->map_area_split |=
                pages_move(box->map_area.start + moved, box->map_area.start + offset, old_size);
        ranges_give(&box->unmapped, offset, old_size);
        declare_release(box);
    }
    return grant(box, &box->map_area, moved + old_size, growth) - old_size;
}

static void *remap(allocfuzz_system *system, void *start, size_t old_size, size_t new_size)
{
    sandbox *box = enter(system);
    size_t offset = offset_of_mapping(box, start, old_size);
    if (new_size > old_size)
        return leave(box, grow_mapping(box, offset, old_size, new_size));
    if (new_size == 0)
        return leave(box, NULL);
    if (new_size < old_size)
        ranges_give(&box->unmapped, offset + new_size, old_size - new_size);
    take_back(box, old_size - new_size);
    return leave(box, start);
}

static void *reserve(allocfuzz_system *system)
{
    sandbox *box = enter(system);
    size_t i = 0;
    while (i < box->reservations.count && box->reservations.items[i].taken)
        i++;
    if (i == MAX_RESERVATIONS)
        return leave(box, NULL);
    char *start = region(box, RESERVATION_REGION) + i * RESERVATION_STRIDE;
    if (i == box->reservations.count)
        VECTOR_PUSH(&box->reservations, (reservation){.area.start = start});
    box->reservations.items[i].taken = true;
    return leave(box, start);
}

static reservation *reservation_at(const sandbox *box, const void *address)
{
    size_t i = ((size_t)address - (size_t)region(box, RESERVATION_REGION)) / RESERVATION_STRIDE;
    bool known = i < box->reservations.count && box->reservations.items[i].taken;
    return known ? &box->reservations.items[i] : NULL;
}

static bool commit(allocfuzz_system *system, void *start, size_t size)
{
    sandbox *box = enter(system);
    reservation *r = reservation_at(box, start);
    require(box, r && lies_in(start, size, r->area.start, ALLOCFUZZ_RESERVATION),
            "it committed pages outside its reservations");
    size_t end = max_size((size_t)((char *)start - r->area.start) + size, r->committed);
    if (!admit(box, end - r->committed))
        return leave(box, NULL);
    grant(box, &r->area, r->committed, end - r->committed);
    if (box->backing == SANDBOX_RECYCLED && r->committed == 0)
        pages_zero(r->area.start, PAGE);
    r->committed = end;
    return leave(box, start);
}

static void release(allocfuzz_system *system, void *start)
{
    sandbox *box = enter(system);
    reservation *r = reservation_at(box, start);
    require(box, r && start == r->area.start, "it released a reservation that it did not hold");
    take_back(box, r->committed);
    *r = (reservation){.area = r->area};
    leave(box, NULL);
}

static bool holds(const sandbox *box, const void *start, size_t size)
{
    if (lies_in(start, size, box->break_area.start, box->break_offset) ||
        is_mapped(box, start, size))
        return true;
    const reservation *r = reservation_at(box, start);
    if (r)
        return lies_in(start, size, r->area.start, r->committed);
    return box->system.pool &&
           lies_in(start, size, box->exposed, (size_t)(box->exposed_end - box->exposed));
}

static bool owns(allocfuzz_system *system, const void *start, size_t size)
{
    /* The break moves under other threads, but never below a range that the asker holds. */
    sandbox *box = (sandbox *)system;
    if (lies_in(start, size, box->base, __atomic_load_n(&box->break_offset, __ATOMIC_RELAXED)))
        return true;
    bool held = holds(enter(system), start, size);
    leave(box, NULL);
    return held;
}

static void discard(allocfuzz_system *system, void *start, size_t size)
{
    sandbox *box = enter(system);
    require(box, holds(box, start, size), "it discarded pages that it did not hold");
    box->usage.calls++;
    box->usage.discarded += size;
    if (box->backing == SANDBOX_ZEROED ||
        (box->backing == SANDBOX_RECYCLED && reservation_at(box, start)))
        pages_zero(start, size);
    leave(box, NULL);
}

static void *scratch(allocfuzz_system *system, void *old, size_t old_size, size_t new_size)
{
    (void)system, (void)old_size;
    if (new_size == 0) {
        free(old);
        return NULL;
    }
    void *memory = realloc(old, new_size);
    if (!memory)
        die("out of memory");
    return memory;
}

static unsigned count_processors(void)
{
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? (unsigned)CPU_COUNT(&allowed) : 2;
}

sandbox *sandbox_new(sandbox_backing backing)
{
    sandbox *box = new_zeroed(1, sizeof *box);
    box->backing = backing;

    /* Equal alignment makes every alignment that can be granted give equal offsets. */
    box->base = backing == SANDBOX_ADDRESSES
                    ? (char *)SANDBOX_REGION
                    : pages_reserve(REGIONS * SANDBOX_REGION, SANDBOX_LARGEST_REQUEST);
    if (backing != SANDBOX_ADDRESSES)
        pages_renew(box->base, POOL_REGION * SANDBOX_REGION, true);
    box->break_area.start = region(box, BREAK_REGION);
    box->map_area.start = region(box, MAP_REGION);
    box->system = (allocfuzz_system){
        .sbrk = move_break,
        .map = map,
        .unmap = unmap,
        .remap = remap,
        .reserve = reserve,
        .commit = commit,
        .release = release,
        .discard = discard,
        .scratch = scratch,
        .owns = owns,
        .stop = stop,
        .processors = count_processors(),
    };
    sandbox_reset(box, 0, 0);
    return box;
}

void sandbox_free(sandbox *box)
{
    sandbox_place_pool(box, 0, 0);
    if (box->backing != SANDBOX_ADDRESSES)
        pages_unreserve(box->base, REGIONS * SANDBOX_REGION);
    free(box->unmapped.items);
    free(box->reservations.items);
    free(box->system.state);
    free(box);
}

allocfuzz_system *sandbox_system(sandbox *box)
{
    return &box->system;
}

/* The pool has inaccessible pages on both sides, and no more alignment than it is promised. */
static void lay_out_pool(sandbox *box, size_t size)
{
    char *pool = box->placed_pool ?: region(box, POOL_REGION) + SANDBOX_POOL_MARGIN,
         *end = pool + round_up(size, PAGE);
    if (size != box->usual_pool_size || (size && pool != box->usual_pool)) {
        pages_renew(region(box, POOL_REGION), SANDBOX_REGION, false);
        if (size)
            pages_renew(pool, round_up(size, PAGE), true);
    } else if (size) {
        pages_zero(pool, size);
        if (box->exposed < pool)
            pages_renew(box->exposed, (size_t)(pool - box->exposed), false);
        if (box->exposed_end > end)
            pages_renew(end, (size_t)(box->exposed_end - end), false);
    }
    box->exposed = box->usual_pool = pool;
    box->exposed_end = end;
    box->usual_pool_size = size;
    box->system.pool = size ? pool : NULL;
    box->system.pool_size = size;
    box->system.origin = size ? pool : box->base;
}

bool sandbox_place_pool(sandbox *box, size_t address, size_t reach)
{
    size_t size = round_up(box->usual_pool_size, PAGE), margin = reach + PAGE;
    if (box->placed_pool) {
        munmap(box->placed_room, box->placed_room_size);
        box->placed_pool = box->usual_pool = NULL;
    }
    if (address < margin || address > TOP_OF_MEMORY - size)
        return !address;
    box->placed_room = (char *)(address - margin);
    box->placed_room_size = margin + size + min_size(margin, TOP_OF_MEMORY - size - address);
    box->placed_pool =
        pages_reserve_at(box->placed_room, box->placed_room_size) ? (char *)address : NULL;
    return box->placed_pool;
}

static void lay_out_state(sandbox *box, size_t size)
{
    enum {
        CACHE_LINE = 64
    };
    if (size > box->state_capacity) {
        free(box->system.state);
        box->system.state = aligned_alloc(CACHE_LINE, round_up(size, CACHE_LINE));
        if (!box->system.state)
            die("out of memory");
        box->state_capacity = size;
    }
    raw_fill(box->system.state, 0, size);
}

void sandbox_expose(sandbox *box, char *start, char *end)
{
    start = (char *)round_down((size_t)start, PAGE);
    end = (char *)round_up((size_t)end, PAGE);
    if (start >= box->usual_pool && end <= box->usual_pool + round_up(box->usual_pool_size, PAGE))
        return;
    mprotect(start, (size_t)(end - start), PROT_READ | PROT_WRITE);
    box->exposed = start < box->exposed ? start : box->exposed;
    box->exposed_end = end > box->exposed_end ? end : box->exposed_end;
}

void sandbox_move_pool(sandbox *box, char *start, size_t size)
{
    sandbox_expose(box, start, start + size);
    raw_fill(start, 0, size);
    box->system.pool = start;
    box->system.pool_size = size;
}

void sandbox_unprotect_break(sandbox *box)
{
    if (box->break_area.dirty)
        mprotect(box->break_area.start, round_up(box->break_area.dirty, PAGE),
                 PROT_READ | PROT_WRITE);
}

void sandbox_unlock(sandbox *box)
{
    box->locked = false;
}

static void shed_pages(sandbox *box)
{
    pages_shed(&box->break_area, RESIDENT_PER_REGION);
    pages_shed(&box->map_area, RESIDENT_PER_REGION);
    for (size_t i = 0; i < box->reservations.count; i++)
        pages_shed(&box->reservations.items[i].area, RESIDENT_PER_RESERVATION);
}

void sandbox_set_backing(sandbox *box, sandbox_backing backing)
{
    box->backing = backing;
}

void sandbox_reset(sandbox *box, size_t pool_size, size_t state_size)
{
    if (box->map_area_split) {
        pages_renew(box->map_area.start, round_up(box->map_area.dirty, PAGE), true);
        box->map_area.dirty = 0;
        box->map_area_split = false;
    }
    box->granted_since_look += box->usage.peak;
    if (box->backing != SANDBOX_ADDRESSES && box->granted_since_look > 2 * RESIDENT_PER_REGION) {
        box->granted_since_look = 0;
        if (pages_of_process().resident > RESIDENT_IN_PROCESS)
            shed_pages(box);
    }
    for (size_t i = 0; i < box->reservations.count; i++) {
        reservation *r = &box->reservations.items[i];
        *r = (reservation){.area = r->area};
    }
    box->break_offset = 0;
    ranges_reset(&box->unmapped, SANDBOX_REGION);
    lay_out_pool(box, pool_size);
    lay_out_state(box, state_size);
    box->refusals = (refusal_plan){0};
    box->limit = 0;
    box->usage = (sandbox_usage){0};
    box->stop_reason = NULL;
    box->objected = false;
}

void sandbox_count_outside(sandbox *box, size_t discarded)
{
    __atomic_add_fetch(&box->usage.discarded, discarded, __ATOMIC_RELAXED);
    __atomic_add_fetch(&box->usage.calls, 1, __ATOMIC_RELAXED);
}

bool sandbox_admits_outside(sandbox *box)
{
    bool admitted = admit(enter(&box->system), 0);
    leave(box, NULL);
    return admitted;
}

bool sandbox_spans(const sandbox *box, const void *address)
{
    return lies_in(address, 0, box->base, REGIONS * SANDBOX_REGION) ||
           (box->placed_pool && lies_in(address, 0, box->placed_room, box->placed_room_size));
}

void sandbox_plan_refusals(sandbox *box, refusal_plan plan)
{
    enter(&box->system)->refusals = plan;
    leave(box, NULL);
}

void sandbox_set_limit(sandbox *box, size_t limit)
{
    enter(&box->system)->limit = min_size(limit, SANDBOX_REGION / 2);
    leave(box, NULL);
}

const sandbox_usage *sandbox_used(const sandbox *box)
{
    return &box->usage;
}

void sandbox_catch_stop(sandbox *box, jmp_buf *landing)
{
    (void)box;
    stop_landing = landing;
}

const char *sandbox_stop_reason(const sandbox *box)
{
    return box->stop_reason;
}

bool sandbox_objected(const sandbox *box)
{
    return box->objected;
}

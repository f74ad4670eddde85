/* An allocator that tells its steps and walks its heap, and goes wrong at certain sizes. */
#include "allocfuzz.h"

#include <signal.h>
#include <unistd.h>

enum {
    CELL = 128,
    CELLS = 64,
    /* The sizes at which it goes wrong. */
    CRASHES = 101,
    HANGS,
    OVERLAPS,
    LOOPS,
    STRAYS,
    KILLS_THE_WALK,
};

typedef struct cell cell;
struct cell {
    cell *next;
    char rest[CELL - sizeof(cell *)];
};

typedef struct {
    allocfuzz_system *system;
    cell *cells, *free;
    size_t cut, defect;
} heap;

static void *create(allocfuzz_system *system)
{
    *(heap *)system->state = (heap){.system = system, .cells = system->pool};
    return system->state;
}

static void *take(void *handle, size_t size)
{
    heap *h = handle;
    if (size > CELL || h->cut == CELLS)
        return NULL;
    cell *c = size == OVERLAPS ? h->cells : &h->cells[h->cut++];
    if (h->system->note)
        h->system->note(h->system, 0, c, CELL, h->cut);
    if (size == CRASHES)
        raise(SIGSEGV);
    if (size == HANGS)
        for (;;)
            pause();
    if (size == LOOPS || size == STRAYS)
        h->free->next = size == LOOPS ? h->free : (cell *)CELL;
    h->defect = size >= LOOPS && size <= KILLS_THE_WALK ? size : 0;
    return c;
}

static void give(void *handle, void *block)
{
    heap *h = handle;
    ((cell *)block)->next = h->free;
    h->free = block;
}

static bool check(void *handle, allocfuzz_fault *fault)
{
    const heap *h = handle;
    return !h->defect || allocfuzz_broke(fault, "bad-link", "0x%tx leads </script><img src=x> \xff",
                                         (char *)h->free - (char *)h->cells);
}

static void walk_bins(void *handle, allocfuzz_visitor *visit, void *context)
{
    const heap *h = handle;
    if (h->defect == KILLS_THE_WALK)
        _exit(3);
    for (const cell *c = h->free, *next; c; c = next) {
        next = c->next;
        visit(context, &(allocfuzz_chunk){c, CELL, ALLOCFUZZ_CACHED, "<i>spare", 0, 0, 0});
    }
}

ALLOCFUZZ_TARGET = {
    .pool_size = sizeof(cell) * CELLS,
    .state_size = sizeof(heap),
    .create = create,
    .malloc = take,
    .free = give,
    .check = check,
    .walk_bins = walk_bins,
    .steps = (const char *const[]){"cut cell {n} of {size} bytes at {chunk} <!--<script>", NULL},
};

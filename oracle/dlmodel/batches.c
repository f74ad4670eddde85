/* The target's own functions, which make bulk calls. docs/dlmalloc.md lists them. */
#include "oracle/dlmodel/state.h"

enum {
    CALLOC,
    CALLOC_AND_LIST,
    COMALLOC,
    COMALLOC_AND_LIST,
    MALLOC_EACH,
    BULK_FREE,
    FUNCTIONS
};

enum {
    PLACES = BATCH_BLOCKS + 1,
    EVERY_PLACE = (1 << PLACES) - 1
};

/* A call with a larger argument is not made. */
static const size_t LIMITS[FUNCTIONS][2] = {
    [CALLOC] = {BATCH_BLOCKS, 600},         [CALLOC_AND_LIST] = {BATCH_BLOCKS, 600},
    [COMALLOC] = {BATCH_BLOCKS, 300000},    [COMALLOC_AND_LIST] = {BATCH_BLOCKS, 300000},
    [MALLOC_EACH] = {BATCH_BLOCKS, 300000}, [BULK_FREE] = {EVERY_PLACE, 1},
};

static size_t request_at(const op *call, size_t place)
{
    return call->offset <= CALLOC_AND_LIST ? call->arg : call->arg >> (5 * place % 19);
}

/* To join neighbours first only saves work: the heap ends as if each block had merged in turn. */
static void bulk_free(batch *b, size_t places, bool downwards)
{
    space *s = b->owner;
    for (size_t i = 0; i < PLACES; i++) {
        size_t place = downwards ? PLACES - 1 - i : i;
        placed_block *freed = &b->blocks[place];
        if (!(places >> place & 1) || !freed->chunk.size)
            continue;
        if (freed->mapped)
            dlspec_unmap(s, freed->chunk);
        else
            dlspec_merge(s, freed->chunk);
        *freed = (placed_block){0};
    }
    if (s && s->top.size > s->trim_above)
        dlspec_trim(s, 0);
}

/* One chunk, never in a mapping of its own, holds the blocks in order and then the list. */
static void carve(batch *b, const op *call, bool with_list)
{
    size_t sizes[PLACES] = {[BATCH_BLOCKS] = with_list ? size_for(call->size * WORD) : 0};
    size_t left = sizes[BATCH_BLOCKS], threshold = b->owner->map_threshold;
    for (size_t i = 0; i < call->size; i++)
        left += sizes[i] = size_for(request_at(call, i));
    b->owner->map_threshold = SIZE_MAX;
    chunk whole = left ? dlspec_allocate(b->owner, left - WORD).chunk : NO_CHUNK;
    b->owner->map_threshold = threshold;
    for (size_t i = 0; whole.size && i < PLACES; i++) {
        left -= sizes[i];
        b->blocks[i].chunk = cut(&whole, left ? sizes[i] : whole.size);
    }
}

void dlspec_own_function(batch *b, space *current, const op *call)
{
    size_t function = call->offset;
    if (function >= FUNCTIONS || call->size > LIMITS[function][0] ||
        call->arg > LIMITS[function][1])
        return;
    if (function == BULK_FREE) {
        bulk_free(b, call->size, call->arg);
        return;
    }
    bulk_free(b, EVERY_PLACE, false);
    b->owner = current;
    if (function != MALLOC_EACH)
        carve(b, call, function == CALLOC_AND_LIST || function == COMALLOC_AND_LIST);
    for (size_t i = 0; function == MALLOC_EACH && i < call->size; i++)
        b->blocks[i] = dlspec_allocate(current, request_at(call, i));
}

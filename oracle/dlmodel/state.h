#pragma once

#include "oracle/lists.h"
#include "oracle/predictor.h"

enum {
    WORD = sizeof(size_t),
    HEADER = 2 * WORD,
    MIN_CHUNK = 4 * WORD,
    MIN_LARGE = 256,
    SMALL_BIN_WIDTH = 8,
    FOOT = 10 * WORD, /* of a segment, above its top */
    MAPPING_FOOT = 4 * WORD,
    SWEEP_INTERVAL = 4095,
    LASTING_SPACES = 4, /* those that mallopt chooses among */
    SPACES = LASTING_SPACES + MAX_HEAP,
    BATCH_BLOCKS = 11,
};

#define LARGEST_REQUEST (SIZE_MAX - 16 * WORD)

typedef struct {
    size_t at, size;
    bool mapped;
} segment;

typedef struct {
    allocfuzz_system *system;
    free_index *index;
    free_lists lists;
    chunk victim, top;
    VECTOR(segment) segments; /* the last holds the top */
    VECTOR(chunk) mapped;     /* kept only if it can be destroyed */
    size_t ends;              /* how often this place has been emptied */
    size_t footprint, limit, granularity, trim_threshold, trim_above, map_threshold, large_frees;
    bool break_failed, can_be_destroyed;
} space;

/* A mapped chunk too has its space as its owner. */
typedef struct {
    chunk chunk;
    bool mapped;
} placed_block;

/* What the bulk calls have allocated and not freed. The last place is for their list. */
typedef struct {
    space *owner;
    placed_block blocks[BATCH_BLOCKS + 1];
} batch;

typedef enum {
    TO_SMALL_BIN,
    TO_LARGE_BIN,
    TO_VICTIM,
    TO_TOP
} fate;

static inline size_t size_for(size_t request)
{
    return max_size(MIN_CHUNK, round_up(request + WORD, HEADER));
}

/* batches.c */
void dlspec_own_function(batch *b, space *current, const op *call);

/* policy.c */
void dlspec_file(space *s, chunk c);
fate dlspec_merge(space *s, chunk c);
placed_block dlspec_allocate(space *s, size_t request);
void dlspec_free(placed_block b);
placed_block dlspec_resize(placed_block old, size_t request, bool may_remap);
placed_block dlspec_realloc(placed_block old, size_t request);
placed_block dlspec_memalign(space *s, size_t alignment, size_t request);

/* system.c */
placed_block dlspec_grow(space *s, size_t size);
placed_block dlspec_remap(space *s, chunk c, size_t size, size_t request, bool may_move);
void dlspec_unmap(space *s, chunk c);
void dlspec_unmap_all(space *s);
bool dlspec_sweep(space *s);
bool dlspec_trim(space *s, size_t pad);

/* The model's state. A chunk is an address and a size, and nothing is ever stored in it.
 *
 * glibc's 125 small and large bins come down to one thing here: free chunks shelved by size. The
 * bins matter only where two sizes are asked whether they share one.
 */
#pragma once

#include "alloc/glibc_releases.h"
#include "oracle/lists.h"
#include "oracle/predictor.h"

enum {
    WORD = sizeof(size_t),
    HEADER = 2 * WORD, /* from a chunk to its block */
    ALIGNMENT = 16,
    FRONT_GAP =
        ALIGNMENT - HEADER, /* from the start of a page to the first chunk that it can hold */
    MIN_CHUNK = 4 * WORD,
    MIN_LARGE = BY_WIDTH(1024, 1008),
    FAST_BINS = BY_WIDTH(10, 11),
    MAX_SMALL_CACHED = MIN_CHUNK + 63 * ALIGNMENT,
    MOST_TCACHE_BINS = 76,
};

typedef struct arena arena;

/* One reservation of a secondary arena. */
typedef struct {
    size_t start, size, committed;
    size_t fence; /* once a newer heap follows: where the unusable end of this one begins */
} heap;

struct arena {
    size_t number;                 /* in order of creation; 0 is the main arena */
    VECTOR(chunk) fast[FAST_BINS]; /* stacks */
    bool has_fast;
    free_lists lists;
    size_t last_remainder; /* an address, which may outlive its chunk */
    chunk top;
    size_t system_bytes;
    bool scattered; /* the main arena has had to use a mapping in place of the break */
    VECTOR(heap) heaps;
    unsigned threads;
};

typedef struct {
    arena *arena;
    chunk tcache; /* the chunk that holds the tcache; without it nothing is cached */
    bool has_tried_tcache;
    VECTOR(chunk) cached[MOST_TCACHE_BINS]; /* stacks, with the smallest size on top */
} thread;

typedef struct {
    size_t max_fast, top_pad, trim_threshold, map_threshold, arena_test, arena_max;
    size_t max_cached, tcache_depth, unsorted_limit;
    long max_mappings;
    bool thresholds_fixed;
} tuning;

typedef struct {
    predictor predictor;
    allocfuzz_system *system;
    release_rules rules;
    tunable_set fixed_tunables;
    bool has_malloced; /* or calloced, or realloced */

    tuning tuning;
    long mappings;
    size_t mapped_bytes;

    VECTOR(arena *) arenas; /* the first `arena_count` are in use */
    size_t arena_count, arena_limit, next_shared;
    VECTOR(arena *) idle_arenas; /* a stack */
    VECTOR(thread *) threads;    /* by number */
    thread *caller;
    bool threaded;

    free_index free;
    VECTOR(chunk) slots;
} model;

/* The chunk size for a request; 0 when the request is impossible. */
static inline size_t chunk_size_for(const model *m, size_t request)
{
    return request > m->rules.max_request
               ? 0
               : max_size(MIN_CHUNK, round_up(request + WORD, ALIGNMENT));
}

static inline size_t fast_bin_for(size_t size)
{
    return size / HEADER - 2;
}

/* tcache.c */
size_t spec_tcache_bin(size_t size);
bool spec_is_cacheable(const model *m, size_t size);
bool spec_has_room(const model *m, size_t size);
bool spec_may_stash(const model *m, size_t size);
void spec_cache(model *m, chunk c);
chunk spec_take_cached(model *m, size_t size, size_t alignment);
void spec_make_tcache(model *m, size_t occasion, size_t size);
void spec_make_tcache_in(model *m, arena *a);

/* policy.c */
unsigned spec_bin_of(size_t size);
chunk spec_allocate(model *m, arena *a, size_t request);
chunk spec_allocate_aligned(model *m, arena *a, size_t alignment, size_t request);
chunk spec_resize(model *m, chunk c, size_t size);
void spec_release_uncached(model *m, chunk c);
void spec_release_leftover(model *m, chunk c);
void spec_consolidate(model *m, arena *a);

/* heap.c */
chunk spec_take_top(arena *a, size_t size);
chunk spec_take_from_system(model *m, arena *a, size_t size);
bool spec_open_heap(model *m, arena *a, size_t size, size_t reserved);
bool spec_trim_break(model *m, arena *a, size_t pad);
void spec_trim_after_free(model *m, arena *a);
chunk spec_remap(model *m, chunk c, size_t size);
void spec_unmap(model *m, chunk c);

/* arenas.c */
arena *spec_blank_arena(model *m);

void spec_leave_arena(model *m);
chunk spec_serve_anywhere(model *m, size_t alignment, size_t request);
chunk spec_serve(model *m, size_t alignment, size_t request);

/* calls.c */
void spec_tune(model *m, tunable which, size_t value);
void spec_call(model *m, const op *call, outcome *result);

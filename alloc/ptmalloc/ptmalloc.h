/* ptmalloc: an allocator that places every block where glibc's does. docs/ptmalloc.md explains it.
 *
 * A free chunk waits in one of four places, each slower and more thorough than the last: the
 * thread's tcache, a fast bin (until 2.42), the unsorted bin, a small or large bin. A request tries
 * them in that order, then the top of the heap, then the system. */
#pragma once

#include "alloc/chunk_set.h"
#include "alloc/glibc_releases.h"
#include "alloc/ptmalloc/chunk.h"
#include "trace/tunables.h"

#include <malloc.h>
#include <pthread.h>

enum {
    SMALL_TCACHE_BINS = 64,
    MAX_SMALL_CACHED = MIN_CHUNK + (SMALL_TCACHE_BINS - 1) * ALIGNMENT,
    FAST_BINS = BY_WIDTH(10, 11),
    UNSORTED_BIN = 1,
    FIRST_LARGE_BIN = 64,
    LAST_BIN = 126,
};

/* Two arrays, by bin, that share one chunk. NULL while the thread has none. */
typedef struct {
    uint16_t *counts;
    void **blocks;
} tcache;

typedef struct arena arena;
struct arena {
    chunk *top;
    chunk *last_remainder;
    /* Only the two links of each bin's head; see `bin_head`. */
    _Alignas(HEADER) chunk *links[LAST_BIN][2];
    uint64_t binmap[2]; /* a clear bit means an empty bin; set bits are cleared lazily */
    size_t system_bytes, most_system_bytes;
    arena *next; /* a ring: the main arena, then the others from newest to oldest */
    arena *next_idle;
    unsigned threads;
    uint16_t number;
    bool has_fast;
    pthread_mutex_t lock;
    chunk *fast[FAST_BINS]; /* last, since a release without them leaves them no room */
};

/* The front of each reservation of a secondary arena. */
typedef struct heap heap;
struct heap {
    arena *arena;
    heap *older;
    size_t size;
    size_t committed;
};

/* A stretch of the main arena. There is a second once the break has failed or someone else has
 * moved it. */
typedef struct {
    chunk *first, *end;
} segment;

typedef struct {
    size_t max_fast, top_pad, trim_threshold, map_threshold, arena_test, arena_max;
    size_t max_cached, tcache_depth, unsorted_limit; /* fixed by the first call */
    long max_mappings;
    int perturb; /* 256 turns it on, with a byte of 0 */
    bool thresholds_fixed;
} tuning;

typedef struct ptmalloc ptmalloc;

/* One for each thread, all zero but for `pt` before its first call. */
typedef struct pt_thread pt_thread;
struct pt_thread {
    ptmalloc *pt;
    tcache cache;
    arena *arena;
    bool makes_no_tcache; /* it has ended, or has had its one try */
    bool needs_no_listing;
    pt_thread *next, **link; /* among the threads that have a tcache */
};

struct ptmalloc {
    allocfuzz_system *system;
    const char *single_threaded; /* while it is true, no lock is taken */
    uintptr_t tcache_key;
    release_rules rules;
    bool next_calloc_is_malloc;
    tuning tuning;
    long mappings, most_mappings;
    size_t mapped_bytes, most_mapped_bytes;

    arena main;
    chunk no_top;     /* the main arena's top until it first grows */
    chunk *first;     /* of the segment that ends in that top */
    segment *retired; /* the older ones */
    size_t retired_count;
    bool scattered; /* a mapping has had to stand in for the break */

    pthread_mutex_t lists_lock; /* for what follows, and taken before any arena's */
    pt_thread *threads;
    arena *idle, *next_shared;
    size_t arena_count, arena_limit;

    chunk_set listed; /* the checker's */
};

/* `pt` and `first_thread` are zeroed memory. */
void pt_init(ptmalloc *pt, allocfuzz_system *system, unsigned release, pt_thread *first_thread,
             const char *single_threaded);
void pt_destroy(ptmalloc *pt);
/* Before the first call. A value that glibc ignores is ignored. */
void pt_tune(ptmalloc *pt, tunable which, size_t value);

void *pt_malloc(pt_thread *t, size_t request);
void pt_free(pt_thread *t, void *block);
void *pt_calloc(pt_thread *t, size_t count, size_t size);
void *pt_realloc(pt_thread *t, void *block, size_t request);
void *pt_memalign(pt_thread *t, size_t alignment, size_t request);
void *pt_aligned_alloc(pt_thread *t, size_t alignment, size_t request);
/* Whether the release turns it down before it has rounded the size up to a page. */
bool pt_refuses_pvalloc(const ptmalloc *pt, size_t request);
size_t pt_usable_size(const ptmalloc *pt, const void *block);
int pt_trim(pt_thread *t, size_t pad);
int pt_mallopt(pt_thread *t, int parameter, int value);
struct mallinfo2 pt_mallinfo(ptmalloc *pt);
void pt_thread_exit(pt_thread *t);

/* Round a fork or a check, so that no arena is caught in mid-change. */
void pt_lock_all(ptmalloc *pt);
void pt_unlock_all(ptmalloc *pt);
/* In the child, before unlocking: the other threads are gone. */
void pt_forget_other_threads(pt_thread *survivor);

/* Checks every arena, and the tcache of `only`, or of all threads if that is NULL. */
bool pt_check(ptmalloc *pt, const pt_thread *only, allocfuzz_fault *fault);
/* The target's hooks. Their handle is a `ptmalloc`. */
void pt_walk(void *handle, allocfuzz_visitor *visit, void *context);
void pt_walk_bins(void *handle, allocfuzz_visitor *visit, void *context);
uint64_t pt_fingerprint(void *handle);

/* mtpool: a pool allocator that places every block where libstdc++'s __mt_alloc does.
 * docs/mtpool.md explains it.
 *
 * Each thread has a stack of free blocks for each of five sizes, and needs no lock for it. An empty
 * stack takes a batch from the global one, or else a new chunk. A stack that has grown far beyond
 * what its thread uses gives most of its blocks back. */
#pragma once

#include "alloc/chunk_set.h"
#include "alloc/relaxed.h"

#include <pthread.h>

enum {
    MT_BINS = 5,
    MT_SMALLEST = 8,
    MT_LARGEST = MT_SMALLEST << (MT_BINS - 1),
    MT_CHUNK = 4096 - 4 * sizeof(void *),
    MT_GLOBAL = 0, /* the id of the global pool */
    MT_IDS = 4096,
};

/* The 8 bytes before the caller's bytes. */
typedef union mt_block mt_block;
union mt_block {
    mt_block *next; /* while free */
    size_t owner;   /* while in use: the id of the thread that took it */
    char padding[MT_SMALLEST];
};

/* The front of a chunk. Its blocks follow. */
typedef struct mt_chunk mt_chunk;
struct mt_chunk {
    mt_chunk *older;
    size_t bin;
};

typedef struct {
    mt_block *top;
    size_t count;
    size_t used; /* blocks that this id took and nobody has freed; other threads lower it */
} mt_stack;

/* What belongs to an id. It outlives its thread, and passes to the next one. */
typedef struct {
    mt_stack stacks[MT_BINS];
    size_t id;
    size_t next_vacant;    /* an id, or MT_GLOBAL */
    size_t tally[MT_BINS]; /* the checker's */
} mt_member;

typedef struct {
    allocfuzz_system *system;
    unsigned char bin_for[MT_LARGEST + 1];
    pthread_mutex_t lock; /* for the global stacks, the chunks and the ids */
    mt_chunk *chunks;
    size_t chunk_count, passed_on; /* the latter in bytes */
    size_t id_count, vacant;
    mt_member *members[MT_IDS];
    chunk_set listed; /* the checker's */
} mtpool;

/* `pool` is zeroed memory. */
void mt_init(mtpool *pool, allocfuzz_system *system);
void mt_destroy(void *handle);

/* `*id` is the calling thread's, and MT_GLOBAL until it needs one. */
void *mt_allocate(mtpool *pool, size_t *id, size_t size);
void mt_deallocate(mtpool *pool, size_t *id, void *start, size_t size);
mt_member *mt_join(mtpool *pool, size_t *id);
void mt_thread_exit(mtpool *pool, size_t *id);

/* These and mt_destroy are the target's hooks, and their handle is an `mtpool`. */
bool mt_check(void *handle, allocfuzz_fault *fault);
uint64_t mt_fingerprint(void *handle);
void mt_walk(void *handle, allocfuzz_visitor *visit, void *context);
void mt_walk_bins(void *handle, allocfuzz_visitor *visit, void *context);

static inline size_t mt_stride(size_t bin)
{
    return sizeof(mt_block) + ((size_t)MT_SMALLEST << bin);
}

static inline size_t mt_blocks_per_chunk(size_t bin)
{
    return (MT_CHUNK - sizeof(mt_chunk)) / mt_stride(bin);
}

static inline mt_block *mt_block_in(const mt_chunk *chunk, size_t index)
{
    return (mt_block *)((char *)(chunk + 1) + index * mt_stride(chunk->bin));
}

typedef enum {
#define ROW(constant, text) constant,
#include "alloc/mtpool/steps.def"
#undef ROW
    MT_STEPS,
} mt_step;

extern const char *const mt_steps[MT_STEPS + 1];

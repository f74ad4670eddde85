/* dlmalloc: an allocator that places every block where Doug Lea's 2.8.6 does with its default
 * options. docs/dlmalloc.md explains it.
 *
 * Every free merges at once. A free chunk is in an exact small bin, or in a bitwise trie, or is the
 * victim: the rest of the last split, which small requests prefer. A search is a best fit, and
 * takes at most as many steps as a size has bits. The caller does any locking. */
#pragma once

#include "alloc/chunk_set.h"

#include <malloc.h>

enum {
    SMALL_BINS = 32,
    TREE_BINS = 32
};

/* mallopt's parameters beyond M_TRIM_THRESHOLD and M_MMAP_THRESHOLD. */
enum {
    DL_GRANULARITY = -2,
    DL_FOOTPRINT_LIMIT = -100, /* 0 lifts it */
};

typedef struct dl_chunk dl_chunk;
typedef struct dl_mapping dl_mapping;

/* The newest segment holds the top. An older one's record is its own last chunk. */
typedef struct dl_segment dl_segment;
struct dl_segment {
    char *base;
    size_t size;
    dl_segment *older;
    bool mapped;
};

typedef struct {
    allocfuzz_system *system;
    uint32_t small_map, tree_map; /* a bit is set exactly when its bin holds a chunk */
    dl_chunk *victim, *top;
    size_t victim_size, top_size;
    dl_chunk *small[SMALL_BINS]; /* the newest of a ring */
    dl_chunk *trees[TREE_BINS];
    dl_segment segment;
    dl_mapping *newest_mapping;
    char *lowest; /* no chunk lies below it */
    size_t footprint, max_footprint, footprint_limit, mapped_bytes, mappings;
    size_t granularity, trim_threshold, map_threshold;
    size_t trim_above;        /* the threshold, or none after a trim that gave nothing */
    size_t frees_until_sweep; /* for segments that have become empty */
    bool avoids_break;        /* until a mapping is refused */
    bool only_maps;           /* since it could not give back a stretch of the break at its end */
    chunk_set listed;         /* the checker's */
} dl_space;

/* `space` is zeroed memory. It grows by the break while it can. */
void dl_init(dl_space *space, allocfuzz_system *system);
/* An independent space, which lives at the front of its own first mapping. NULL if refused. */
dl_space *dl_create_space(allocfuzz_system *system, size_t capacity);
/* Ends such a space and its blocks, and unmaps all that it holds. `only_maps` is still set. */
void dl_destroy_space(dl_space *space);
bool dl_holds(const dl_space *space, const void *block);

void *dl_malloc(dl_space *space, size_t request);
void dl_free(dl_space *space, void *block);
void *dl_calloc(dl_space *space, size_t count, size_t size);
/* A request of 0 gives a block of the least size. */
void *dl_realloc(dl_space *space, void *block, size_t request);
/* Whether the block now has room for the request. It never moves. */
bool dl_realloc_in_place(dl_space *space, void *block, size_t request);
void *dl_memalign(dl_space *space, size_t alignment, size_t request);
size_t dl_usable_size(const void *block);
int dl_trim(dl_space *space, size_t pad);
int dl_mallopt(dl_space *space, int parameter, int value);

/* These two cut `count` neighbouring blocks from one chunk, and store them in `list`, which they
 * return. If that is NULL, the list is one more block, above the rest. Each block is freed on its
 * own. On failure they return NULL and have allocated nothing. */
void **dl_independent_calloc(dl_space *space, size_t count, size_t size, void **list);
void **dl_independent_comalloc(dl_space *space, size_t count, const size_t *sizes, void **list);
/* Frees the blocks and sets the entries to NULL. Some may be NULL already. */
void dl_bulk_free(dl_space *space, void **list, size_t count);

bool dl_check(dl_space *space, allocfuzz_fault *fault);
void dl_walk(const dl_space *space, allocfuzz_visitor *visit, void *context);
void dl_walk_bins(const dl_space *space, uintptr_t owner, allocfuzz_visitor *visit, void *context);
uint64_t dl_fingerprint(const dl_space *s);
/* `usmblks` is the greatest footprint so far. */
struct mallinfo2 dl_mallinfo(const dl_space *space);

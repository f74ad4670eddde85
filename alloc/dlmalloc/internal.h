/* What the allocator's files share. */
#pragma once

#include "alloc/dlmalloc/chunk.h"
#include "alloc/dlmalloc/steps.h"

#include <string.h>

#define MAX_REQUEST (-(size_t)(4 * MIN_CHUNK))
enum {
    FREES_PER_SWEEP = 4095
};

/* calls.c */
/* The block's chunk. It stops the program unless that is in use. */
chunk *dl_vetted(const dl_space *s, void *block);

/* bins.c */
void dl_put_in_bin(dl_space *s, chunk *c);
void dl_unlink(dl_space *s, chunk *c);
/* The oldest chunk of the least size that is at least `size`, or NULL. */
chunk *dl_best_in_trees(const dl_space *s, size_t size);

/* allocate.c */
chunk *dl_allocate(dl_space *s, size_t size);
chunk *dl_take_top(dl_space *s, size_t size);
/* Takes `size` bytes off the victim, or all of it if the rest would be no chunk. */
size_t dl_cut_victim(dl_space *s, size_t size);

/* release.c */
typedef enum {
    WENT_TO_SMALL_BIN,
    WENT_TO_TREE,
    WENT_TO_VICTIM,
    WENT_TO_TOP
} destination;
destination dl_merge(dl_space *s, chunk *c);
void dl_release(dl_space *s, chunk *c);

/* resize.c */
chunk *dl_resize_in_place(dl_space *s, chunk *c, size_t size);
chunk *dl_align(dl_space *s, chunk *c, size_t alignment, size_t size);

/* growth.c */
chunk *dl_take_from_system(dl_space *s, size_t size);
void dl_reset_top(dl_space *s, chunk *top, size_t size);
bool dl_may_grow(const dl_space *s, size_t length);
void dl_count_growth(dl_space *s, void *start, size_t length);

/* trim.c */
bool dl_sweep_segments(dl_space *s);

/* mapped.c */
chunk *dl_map(dl_space *s, size_t size);
chunk *dl_remap(dl_space *s, chunk *c, size_t size, size_t request, bool may_move);
void dl_unmap(dl_space *s, chunk *c);

static inline void note(const dl_space *s, step what, const void *c, size_t size, size_t number)
{
    if (__builtin_expect(s->system->note != NULL, false))
        s->system->note(s->system, what, c, size, number);
}

static inline void insist(const dl_space *s, bool condition, const char *otherwise)
{
    if (__builtin_expect(!condition, false)) {
        s->system->stop(s->system, otherwise);
        __builtin_unreachable();
    }
}

static inline size_t padded(size_t request)
{
    return max_size(MIN_CHUNK, round_up(request + WORD, ALIGNMENT));
}

/* A free chunk always has one in use below it. */
static inline chunk *make_free(chunk *c, size_t size)
{
    c->head = size | BELOW_USED;
    above(c)->below_size = size;
    above(c)->head &= ~(size_t)BELOW_USED;
    return c;
}

static inline chunk *make_used(chunk *c, size_t size)
{
    c->head = size | USED | (c->head & BELOW_USED);
    above(c)->head |= BELOW_USED;
    return c;
}

/* Returns the upper part. Both are in use. */
static inline chunk *divide(chunk *c, size_t size)
{
    chunk *upper = chunk_at(c, size);
    upper->head = (size_of(c) - size) | USED;
    make_used(c, size);
    return upper;
}

static inline void set_victim(dl_space *s, chunk *c, size_t size)
{
    s->victim = size ? make_free(c, size) : NULL;
    s->victim_size = size;
}

static inline void set_top(dl_space *s, chunk *c, size_t size)
{
    c->head = size | BELOW_USED;
    s->top = c;
    s->top_size = size;
}

/* The blocks of a bulk call. A trace can name only one result for each call, so the target holds
 * them itself, and judges them in the contract's place. A fault goes to the system's `stop`. */
#pragma once

#include "alloc/dlmalloc/dlmalloc.h"

enum {
    MOST_IN_BATCH = 11,
    BATCH_PLACES = MOST_IN_BATCH + 1 /* the last is for a list that the allocator made */
};

typedef struct {
    dl_space *space;            /* NULL before the first batch */
    void *blocks[BATCH_PLACES]; /* NULL where there is none, or none any more */
    size_t sizes[BATCH_PLACES];
} dl_batch;

/* What is promised of a new batch, beyond size and alignment. */
enum {
    BATCH_ADJACENT = 1,
    BATCH_ZEROED = 2
};

/* Judges new blocks, and writes a mark over both ends of each. */
void dl_admit_batch(const dl_batch *batch, unsigned promises);
void dl_check_marks(const dl_batch *batch);

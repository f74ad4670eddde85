/* An allocator over its caller's buffer. Blocks have no header, so a free must give the size. */
#pragma once

#include <stddef.h>

enum {
    POOL_GRANULE = 8 /* every block's size and address are multiples of it */
};

typedef struct pool pool;

/* The buffer must be aligned to a granule. NULL if it is too small. */
pool *pool_init(void *buffer, size_t size);
/* NULL when no gap is large enough. */
void *pool_take(size_t size, pool *p);
/* `size` is what `block` was asked for with. */
void pool_give(void *block, size_t size, pool *p);
/* What is wrong with the pool, or NULL. */
const char *pool_fault(const pool *p);

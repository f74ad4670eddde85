/* The chunk that a boundary-tag allocator would use for a request. Near enough for the others. */
#pragma once

#include "fuzz/mutate/profile.h"

#define TAG_SIZE sizeof(size_t)

/* glibc aligns to 16 at either width, where most take two words. */
static inline size_t chunk_step(const profile *p)
{
    return p->policy == POLICY_GLIBC ? 16 : 2 * TAG_SIZE;
}

static inline size_t with_tag(const profile *p, size_t request)
{
    return round_up(request + TAG_SIZE, chunk_step(p));
}

static inline size_t tagged_chunk(const profile *p, size_t request)
{
    return max_size(4 * TAG_SIZE, with_tag(p, request));
}

/* A call as a program would make it, with one fill of what is new in the block, and no judge. */
#pragma once

#include "alloc/call.h"
#include "base/memory.h"

typedef struct {
    void *start;
    size_t size;
} held_block;

typedef VECTOR(held_block) held_blocks; /* by slot */

void make_unjudged_call(const allocfuzz_target *target, void *heap, op call, held_blocks *slots);

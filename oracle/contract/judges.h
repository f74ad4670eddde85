/* The judges behind contract.c, a file each. A reproducer leaves out those that it does not need.
 */
#pragma once

#include "oracle/contract/host.h"

/* Linux has these values at every width. */
enum {
    NO_MEMORY = 12,
    INVALID = 22
};

/* Nothing can be learnt from the refusal of a request that may well exceed the machine. */
static inline bool is_huge(const op *call)
{
    return op_bytes(call) >= GIB || call->alignment >= GIB;
}

/* The same request with the next valid alignment. */
static inline op with_valid_alignment(op call)
{
    call.alignment = (size_t)2 << (bit_width(max_size(call.alignment, sizeof(void *)) - 1) - 1);
    return call;
}

/* The call that first gave that address is to blame, and not a resize that leaves it. */
static inline bool keeps_misalignment(const block *source, const call_result *result)
{
    return source->is_misaligned && is_power_of_two(source->alignment) &&
           source->start == result->block;
}

static inline pattern pattern_of(const block *b)
{
    /* By the size, so that the flags stay as they are in a shrunk trace. */
    uint64_t flags = __builtin_parityl(b->size) ? PATTERN_CLEARS_FLAGS : 0;
    uint64_t spread = b->born * 0xd1342543de82ef95U;
    return (pattern){(spread ^ spread >> 29) << 2 | flags | 1, b->usable, (size_t)b->start};
}

/* results.c: a new block's alignment and size */
SHARED bool judge_new_block(contract *c, const op *call, const call_result *result);
/* result_code.c */
SHARED bool judge_result_code(contract *c, const op *call, const call_result *result);
/* choices.c: the deviations that need only a call and its result */
SHARED bool judge_choices(contract *c, const op *call, const call_result *result);
/* contents.c: the bytes that a resize keeps, and those that a call zeroes */
SHARED bool prepare_resize(contract *c, const op *call, const block *old);
SHARED bool judge_contents(contract *c, const op *call, const block *old, const block *new,
                           bool is_emulated);
/* heaps.c: the blocks that end with a heap */
SHARED bool before_heap_ends(contract *c, const op *call);
SHARED bool after_heap_call(contract *c, const op *call, const call_result *result);
/* regions.c */
SHARED bool region_fits(const contract *c, const op *call);
SHARED call_result call_with_region(contract *c, const op *call);
SHARED bool lies_in_regions(const contract *c, const block *b);
/* failures.c: how C++'s operators and fork fail */
SHARED bool judge_failure(contract *c, const op *call, const call_result *result);
/* queries.c, which makes the call too */
SHARED bool judge_query(contract *c, const op *call);
SHARED bool judge_foretold_size(contract *c, const op *call, size_t usable);
/* refusals.c */
SHARED bool judge_refusal(contract *c, const op *call, bool granted);

/* Makes a request, and frees the block at once. */
static inline bool would_grant_now(contract *c, size_t size)
{
    call_result result =
        call_target(c->calls, c->heap, &(op){OP_MALLOC, .size = size}, &(block){0});
    block b = {result.block, .size = size, .handle = result.handle};
    if (b.start)
        call_target(c->calls, c->heap, &(op){.kind = OP_FREE}, &b);
    return b.start;
}

/* The handle of the heap that it names, or that its block is in. */
static inline void *heap_for(const contract *c, const op *call)
{
    unsigned heap = op_is(call, MAKES_HEAP) ? 0
                    : call->heap            ? call->heap
                                            : block_in(&c->held, call->source)->heap;
    return heap ? c->held.heaps[heap].handle : c->heap;
}

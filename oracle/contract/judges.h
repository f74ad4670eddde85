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
    call.alignment = (uint64_t)1 << bit_width(max_size((size_t)call.alignment, sizeof(void *)) - 1);
    return call;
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

/* A new block's alignment and size. */
#include "oracle/contract/judges.h"

/* What any object that fits in `size` bytes can need. */
static size_t natural_alignment(const contract *c, size_t size)
{
    if (c->facts.min_alignment)
        return c->facts.min_alignment;
    return size >= MAX_ALIGN ? MAX_ALIGN : (size_t)1 << bit_width(size / 2);
}

/* Most calls that take an alignment promise only that, beside what the allocator states for every
 * block. */
static size_t needed_alignment(const contract *c, const op *call)
{
    size_t natural = natural_alignment(c, op_bytes(call));
    if (op_is(call, IN_PLACE))
        return 1;
    if (op_has(call, 'o'))
        return op_has_odd_alignment(call) ? 1 : op_alignment(call);
    if (!op_has_alignment(call))
        return op_is(call, STARTS_A_PAGE) ? PAGE : natural;
    return max_size(op_has_odd_alignment(call) ? 1 : op_alignment(call),
                    op_is(call, SUITS_ANY_OBJECT) ? natural : c->facts.min_alignment);
}

bool judge_new_block(contract *c, const op *call, const call_result *result)
{
    size_t size = op_promised_bytes(call), address = (size_t)result->block + call->offset;
    const block *source = block_in(&c->held, call->source);
    size_t needed = keeps_misalignment(source, result) ? 1 : needed_alignment(c, call);
    if (size >= BEYOND_ANY_MEMORY)
        return broke(c, RULE_IMPOSSIBLE_SIZE, NULL,
                     "it returned a block for a size that no memory has");
    if (op_is(call, IN_PLACE) && result->block != source->start)
        return broke(c, RULE_BLOCK_MOVED, NULL, "it returned another address, %#zx",
                     host_offset(c, result->block));
    if (address & (needed - 1) &&
        !broke(c, RULE_MISALIGNED, call, "the block at %#zx is aligned to %zu%s, and needs %zu",
               host_offset(c, result->block), address & -address,
               call->offset ? " at that offset" : "", needed))
        return false;
    if (result->usable < size)
        return broke(c, RULE_USABLE_TOO_SMALL, NULL,
                     "the block has %zu usable bytes of %zu asked for", result->usable, size);
    return result->usable < BEYOND_ANY_MEMORY ||
           broke(c, RULE_USABLE_TOO_LARGE, NULL, "the block claims %zu usable bytes",
                 result->usable);
}

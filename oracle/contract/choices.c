/* The deviations that need only a call and its result. */
#include "oracle/contract/judges.h"

static bool deviate_if_granted(contract *c, rule_id id, const op *call, op control,
                               const char *what)
{
    return !host_would_grant(c, id, call, control) || broke(c, id, call, "%s", what);
}

static bool judge_null_for_no_bytes(contract *c, const op *call, int code)
{
    op nothing = {OP_MALLOC, MAIN_THREAD, 0, NO_SLOT, .size = 0}, one_byte = *call;
    if (op_resizes(call) && code == NO_MEMORY &&
        host_would_grant(c, DEVIATION_REALLOC_NULL_ZERO, call, nothing))
        return broke(c, DEVIATION_REALLOC_NULL_ZERO, call,
                     "fails with ENOMEM, though malloc(0) gives a block");
    one_byte.arg = op_has_count(call);
    one_byte.size = 1;
    return deviate_if_granted(c, DEVIATION_ZERO_SIZE_NULL, call, one_byte, "returns NULL");
}

static bool judge_null_for_alignment(contract *c, const op *call)
{
    op whole = *call;
    if (op_has_odd_alignment(call))
        return !op_is(call, ROUNDS_ALIGNMENT) ||
               deviate_if_granted(c, DEVIATION_ODD_ALIGNMENT_REFUSED, call,
                                  with_valid_alignment(*call), "returns NULL");
    if (call->kind == OP_ALIGNED_ALLOC)
        whole.size = round_up(op_bytes(call), op_alignment(call));
    return whole.size == call->size ||
           deviate_if_granted(c, DEVIATION_ALIGNED_SIZE_REFUSED, call, whole,
                              "fails, though a multiple of the alignment is granted");
}

static bool judge_null(contract *c, const op *call, int code, bool has_source)
{
    if (op_bytes(call) == 0)
        return has_source || op_has_alignment(call) || judge_null_for_no_bytes(c, call, code);
    if (op_has(call, 'r') || code == NO_MEMORY)
        return true;
    if (!is_huge(call) && !judge_null_for_alignment(c, call))
        return false;
    /* EINVAL is for an alignment that is not valid, or that the allocator does not support. */
    bool takes_alignment = op_has_alignment(call) || op_is(call, STARTS_A_PAGE);
    return !c->facts.sets_errno || (takes_alignment && code == INVALID) ||
           broke(c, DEVIATION_ERRNO, call, "fails without %sENOMEM",
                 takes_alignment ? "EINVAL or " : "");
}

static bool judge_odd_alignment(contract *c, const op *call, size_t address)
{
    uint64_t rounded = (uint64_t)1 << (bit_width(call->alignment - 1) % POINTER_BITS);
    if (op_is(call, REFUSES_ODD_ALIGNMENT) &&
        !broke(c, DEVIATION_ODD_ALIGNMENT_GRANTED, call, "returns a block"))
        return false;
    return !(address & (rounded - 1)) || broke(c, DEVIATION_ODD_ALIGNMENT_NOT_ROUNDED, call,
                                               "is not aligned to the next power of two");
}

bool judge_choices(contract *c, const op *call, const call_result *result)
{
    bool has_source = block_in(&c->held, call->source)->state == HOLDS_BLOCK;
    size_t address = (size_t)result->block;
    if (!op_allocates(call))
        return !c->facts.sets_errno || broke(c, DEVIATION_FREE_ERRNO, call, "changes errno");
    if (row_of(call)->api != C_API)
        return !address || !op_has_odd_alignment(call) ||
               broke(c, DEVIATION_ODD_ALIGNMENT_GRANTED, call, "returns a block");
    if (!address)
        return judge_null(c, call, result->code, has_source);
    if (op_has_odd_alignment(call))
        return judge_odd_alignment(c, call, address);
    if (address % MAX_ALIGN && op_bytes(call) < MAX_ALIGN && !c->facts.min_alignment &&
        !op_alignment(call) &&
        !broke(c, DEVIATION_SMALL_ALIGNMENT, call, "is not aligned to %zu", MAX_ALIGN))
        return false;
    return op_bytes(call) || !has_source ||
           broke(c, DEVIATION_REALLOC_ZERO_BLOCK, call, "returns a block");
}

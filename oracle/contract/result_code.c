/* posix_memalign's result. */
#include "oracle/contract/judges.h"

/* POSIX lets a call report any error that applies, so ENOMEM is right if memory is short too. */
static bool judge_invalid_alignment(contract *c, const op *call, int code)
{
    bool is_right =
        code == INVALID ||
        (code == NO_MEMORY && (is_huge(call) || !host_would_grant(c, RULE_RESULT_CODE, call,
                                                                  with_valid_alignment(*call))));
    return is_right ||
           broke(c, RULE_RESULT_CODE, call, "it returned %d for an alignment of %zu, not EINVAL",
                 code, op_alignment(call));
}

/* An allocator may cap the alignment, but not below that of every block or of one that it gave. */
static bool judge_valid_alignment_refused(contract *c, const op *call)
{
    if (call->size && !is_huge(call) &&
        call->alignment <= max_size(c->widest_posix_alignment, MAX_ALIGN))
        return broke(c, RULE_RESULT_CODE, call, "it returned EINVAL for the valid alignment %zu",
                     op_alignment(call));
    return broke(c, DEVIATION_HUGE_ALIGNMENT_INVALID, call, "returns EINVAL");
}

bool judge_result_code(contract *c, const op *call, const call_result *result)
{
    bool valid = !op_has_odd_alignment(call) && call->alignment >= sizeof(void *);
    int code = result->code;
    if (!valid && !judge_invalid_alignment(c, call, code))
        return false;
    if (code && code != INVALID && code != NO_MEMORY)
        return broke(c, RULE_RESULT_CODE, call, "it returned %d, which is not EINVAL or ENOMEM",
                     code);
    if (!code && !result->block && (call->size || result->left_unset))
        return broke(c, RULE_RESULT_CODE, call, "it returned 0 and stored no %s",
                     result->left_unset ? "pointer" : "block");
    if (valid && code == INVALID && !judge_valid_alignment_refused(c, call))
        return false;
    if (valid && result->block && call->alignment <= PAGE)
        c->widest_posix_alignment = max_size(c->widest_posix_alignment, op_alignment(call));
    return !result->wrote_on_failure ||
           broke(c, DEVIATION_RESULT_WRITTEN, call, "fails and stores a pointer");
}

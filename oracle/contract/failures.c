/* How C++'s operators fail, and how the child of a fork does. */
#include "oracle/contract/judges.h"

bool judge_failure(contract *c, const op *call, const call_result *result)
{
    if (call->kind == OP_FORK)
        return !result->failed ||
               broke(c, DEVIATION_FORK, call, "the child hangs or crashes when it allocates");
    if (result->thrown && !op_is(call, THROWS))
        return broke(c, RULE_WRONG_FAILURE, op_allocates(call) ? call : NULL,
                     "it threw an exception");
    if (!op_allocates(call) || result->block)
        return true;
    if (op_is(call, THROWS) && result->thrown != BAD_ALLOC_THROWN)
        return broke(c, RULE_WRONG_FAILURE, call,
                     result->thrown ? "it threw something other than bad_alloc"
                                    : "it returned NULL");
    return !result->skipped_handler || c->is_in_motion ||
           broke(c, DEVIATION_HANDLER_SKIPPED, call, "fails without calling the new-handler");
}

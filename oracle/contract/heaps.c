/* The blocks that end with a heap. */
#include "oracle/contract/judges.h"

bool before_heap_ends(contract *c, const op *call)
{
    FOR_EACH_BLOCK (b, &c->held) {
        if (b->heap != call->heap)
            continue;
        if (!contract_check_block(c, b))
            return false;
        host_lock(c, b, false);
    }
    return true;
}

bool after_heap_call(contract *c, const op *call, const call_result *result)
{
    if (result->failed)
        return true;
    if (op_is(call, ENDS_BLOCKS))
        FOR_EACH_BLOCK (b, &c->held)
            if (b->heap == call->heap)
                host_release(c, b);
    /* Other threads may be reading the blocks. Their host follows an exit once they stand still. */
    if (!c->is_in_motion)
        apply_call(&c->held, call, true);
    if (op_is(call, MAKES_HEAP))
        c->held.heaps[call->heap].handle = (void *)result->answer;
    return true;
}

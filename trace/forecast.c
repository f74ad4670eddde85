#include "trace/forecast.h"

#define BEYOND_ADDRESS_SPACE ((size_t)1 << 47)

void forecast_call(live_blocks *held, const op *call)
{
    if (op_allocates(call))
        VECTOR_RESERVE(held, (size_t)call->slot + 1);
    /* A refused request stands for a block too, so that the calls on it are checked. */
    apply_call(held, call, call->slot != call->source || op_bytes(call) < BEYOND_ADDRESS_SPACE);
}

bool forecast_mended_call(live_blocks *held, op *call)
{
    if (!fit_call(held, call).can_be_made) {
        /* Later calls count on its slot being filled. */
        if (!fills_slot(call, false) || call->slot == call->source)
            return false;
        *call = op_recast(*call, OP_MALLOC);
    }
    op_tidy(call);
    forecast_call(held, call);
    return true;
}

void trace_mend(trace *t)
{
    /* Kept from trace to trace. No slot is read before it is filled. */
    static _Thread_local live_blocks held;
    size_t kept = 0;
    for (size_t i = 0; i < t->count; i++)
        if (forecast_mended_call(&held, &t->items[i]))
            t->items[kept++] = t->items[i];
    t->count = kept;
}

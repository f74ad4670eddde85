#include "trace/forecast.h"

void forecast_call(live_blocks *held, const op *call)
{
    if (op_allocates(call))
        VECTOR_RESERVE(held, (size_t)call->slot + 1);
    /* A refused request stands for a block too, so that the calls on it are checked. */
    apply_call(held, call,
               !op_allocates(call) || call->slot != call->source || op_bytes(call) < ADDRESS_SPACE);
}

bool forecast_mended_call(live_blocks *held, op *call)
{
    if (op_does(call, MISUSE) && block_in(held, call->source)->state == LOST_BLOCK)
        return false;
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

live_blocks *empty_forecast(void)
{
    static _Thread_local live_blocks held;
    if (held.items)
        FOR_EACH_BLOCK (b, &held)
            b->state = HOLDS_NULL;
    held = (live_blocks){held.items, held.capacity, .end = 0};
    return &held;
}

void trace_mend(trace *t)
{
    live_blocks *held = empty_forecast();
    size_t kept = 0;
    for (size_t i = 0; i < t->count; i++)
        if (forecast_mended_call(held, &t->items[i]))
            t->items[kept++] = t->items[i];
    t->count = kept;
}

op end_of_heap(const live_blocks *held, unsigned heap)
{
    const call_row *maker = &CALL_ROWS[held->heaps[heap].maker];
    op_kind kind = 0;
    while (!(CALL_ROWS[kind].traits & ENDS_HEAP) || CALL_ROWS[kind].api != maker->api ||
           (CALL_ROWS[kind].traits ^ maker->traits) & IS_CACHE)
        kind++;
    return (op){(uint16_t)kind, held->heaps[heap].thread, NO_SLOT, NO_SLOT, .heap = (uint8_t)heap};
}

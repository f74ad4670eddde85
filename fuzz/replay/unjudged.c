#include "fuzz/replay/unjudged.h"

#include "base/memory.h"
#include "base/raw.h"

#define LARGEST_FILLED (256 * MIB)

void make_unjudged_call(const interface *calls, void *heap, op call, live_blocks *held)
{
    if (op_does(&call, MISUSE) || op_does(&call, ASK) || op_does(&call, HEAP) ||
        !target_adapt(calls, &call) || !fit_call(held, &call).can_be_made ||
        !suits_range(calls->range, &call))
        return;
    if (op_allocates(&call))
        VECTOR_RESERVE(held, (size_t)call.slot + 1);
    block source = *block_in(held, call.source);
    source = source.state == HOLDS_BLOCK ? source : (block){0};
    call_result result = call_target(calls, heap, &call, &source);
    block *made = apply_call(held, &call, result.block);
    size_t size = result.answer && made ? result.answer : op_bytes(&call),
           kept = min_size(source.size, size);
    if (made) {
        made->start = result.block;
        made->handle = result.handle;
        made->size = made->usable = result.answer ? result.answer : made->size;
    }
    if (made && size <= LARGEST_FILLED && !calls->range.size)
        raw_fill(made->start + kept, 1, size - kept);
}

#include "fuzz/replay/unjudged.h"

#include "base/bits.h"
#include "base/raw.h"

#define LARGEST_FILLED (256 * MIB)

void make_unjudged_call(const allocfuzz_target *target, void *heap, op call, held_blocks *slots)
{
    if (call.kind > OP_THREAD_EXIT || !target_adapt(target, &call))
        return;
    if (op_allocates(&call))
        VECTOR_RESERVE(slots, (size_t)call.slot + 1);
    bool has_source = call.source < slots->capacity;
    held_block source = has_source ? slots->items[call.source] : (held_block){0};
    call_result result = call_target(target, heap, &call, source.start, source.size);
    size_t size = op_bytes(&call), kept = min_size(source.size, size);
    if (has_source && (call.kind == OP_FREE || (op_resizes(&call) && (result.block || !size))))
        slots->items[call.source] = (held_block){0};
    if (op_allocates(&call) && (result.block || call.slot != call.source))
        slots->items[call.slot] = (held_block){result.block, result.block ? size : 0};
    if (result.block && size <= LARGEST_FILLED)
        raw_fill((char *)result.block + kept, 1, size - kept);
}

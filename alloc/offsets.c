/* Calling an allocator of offsets as if it gave addresses. */
#include "alloc/call.h"

/* As allocfuzz_range is. */
typedef struct {
    uint64_t size, alignment, offset, handle;
} range_part;

#ifdef __clang__
__attribute__((no_sanitize("function")))
#endif
call_result
call_for_offset(const interface *calls, void *heap, const op *call, const block *source)
{
    any_function *function = calls->functions[op_does(call, TAKE) ? OP_MALLOC : OP_FREE];
    if (!op_does(call, TAKE)) {
        range_part part = {source->size, max_size(source->alignment, 1),
                           (size_t)source->start - RANGE_START, source->handle};
        if (source->start)
            ((void (*)(void *, range_part *))function)(heap, &part);
        return (call_result){0};
    }
    range_part part = {call->size, max_size(call->alignment, 1), 0, 0};
    if (!((bool (*)(void *, range_part *))function)(heap, &part))
        return (call_result){0};
    /* Far outside the range is as wrong as any, and must not wrap round to NULL. */
    return (call_result){(void *)(RANGE_START + min_size((size_t)part.offset, RANGE_START)),
                         call->size, .handle = part.handle};
}

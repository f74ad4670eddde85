#include "fuzz/replay/place.h"

/* Each of the sandbox's regions, and each reservation, starts a heap of its own. */
static size_t offset_in_its_heap(const session *s, const void *start)
{
    size_t offset = contract_offset(&s->contract, start);
    static size_t first_page; /* of a library, whose heap is wherever its first block is */
    if (s->tested.calls->range.size)
        return offset;
    if (!sandbox_spans(s->memory, start))
        return offset - (first_page = first_page ? first_page : round_down(offset, PAGE));
    if (s->tested.target->pool_size)
        return offset;
    if (offset >= SANDBOX_RESERVATIONS_START)
        return offset % ALLOCFUZZ_RESERVATION;
    return offset % SANDBOX_REGION;
}

place place_of(const session *s, const call_result *result)
{
    const allocfuzz_target *target = s->tested.target;
    if (!result->block)
        return (place){PLACE_NULL, 0, 0};
    if (target->is_mapped && target->is_mapped(s->heap, result->block))
        return (place){PLACE_MAPPED, 0, result->usable};
    return (place){PLACE_IN_HEAP, offset_in_its_heap(s, result->block), result->usable};
}

place_text place_format(place where)
{
    place_text line = {"null"};
    if (where.kind == PLACE_MAPPED)
        snprintf(line.text, sizeof line.text, "mapped %zu", where.usable);
    else if (where.kind == PLACE_IN_HEAP)
        snprintf(line.text, sizeof line.text, "0x%zx %zu", where.offset, where.usable);
    return line;
}

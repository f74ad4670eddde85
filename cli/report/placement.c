#include "cli/report/placement.h"

/* Each of the sandbox's regions, and each reservation, starts a heap of its own. */
static size_t offset_in_its_heap(const session *s, const void *start)
{
    size_t offset = contract_offset(&s->contract, start);
    static size_t first_page; /* of a library, whose heap is wherever its first block is */
    if (!sandbox_spans(s->memory, start))
        return offset - (first_page = first_page ? first_page : round_down(offset, PAGE));
    if (s->subject.target->pool_size)
        return offset;
    if (offset >= SANDBOX_RESERVATIONS_START)
        return offset % ALLOCFUZZ_RESERVATION;
    return offset % SANDBOX_REGION;
}

void print_placement(void *context, FILE *out, session *s, const op *call, op_names names,
                     const call_result *result)
{
    const allocfuzz_target *target = s->subject.target;
    (void)context;
    if (!op_allocates(call))
        return;
    op_text name = slot_name(call->slot, names.slot);
    if (!result->block)
        fprintf(out, "%s null\n", name.text);
    else if (target->is_mapped && target->is_mapped(s->heap, result->block))
        fprintf(out, "%s mapped %zu\n", name.text, result->usable);
    else
        fprintf(out, "%s 0x%zx %zu\n", name.text, offset_in_its_heap(s, result->block),
                result->usable);
}

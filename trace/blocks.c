#include "trace/blocks.h"

op_kind usual_call(call_verb verb, unsigned origin)
{
    op_kind kind = 0;
    while (kind < OP_KINDS && !(CALL_ROWS[kind].verb == verb && CALL_ROWS[kind].takes & origin))
        kind++;
    return kind;
}

static fitness fit_free(const block *b, op *call)
{
    const char *complaint = NULL;
    op asked = *call;
    if (!(row_of(call)->takes & b->origin))
        call->kind = (uint16_t)usual_call(GIVE, b->origin);
    call->size = op_has(call, 's') ? b->size : 0;
    call->alignment = op_has_alignment(call) ? b->alignment : 0;
    if (call->kind != asked.kind)
        complaint = "it may not free a block that was allocated in that way";
    else if (call->size != asked.size || call->alignment != asked.alignment)
        complaint = "it needs the size and the alignment that the block was allocated with";
    return (fitness){true, complaint};
}

fitness fit_call(const live_blocks *held, op *call)
{
    const block *source = block_in(held, call->source);
    if (source->state == HOLDS_NULL || op_does(call, MISUSE))
        return (fitness){true, NULL};
    if (op_does(call, GIVE))
        return fit_free(source, call);
    if (!(row_of(call)->takes & source->origin))
        return (fitness){false, "it may not be given a block that was allocated in that way"};
    return (fitness){true, NULL};
}

block *apply_call(live_blocks *held, const op *call, bool granted)
{
    bool has_source = block_in(held, call->source)->state == HOLDS_BLOCK;
    if (has_source) {
        block *source = &held->items[call->source];
        source->was_resized |= op_resizes(call);
        source->state = ends_source(call, granted) ? HELD_BLOCK : HOLDS_BLOCK;
        source->ended_on_line = call->line;
    }
    if (!fills_slot(call, granted))
        return NULL;
    block *made = &held->items[call->slot];
    *made = !granted ? (block){0}
                     : (block){.size = op_promised_bytes(call),
                               .alignment = op_alignment(call),
                               .origin = (uint16_t)row_of(call)->makes,
                               .state = HOLDS_BLOCK,
                               .was_resized = has_source};
    return granted ? made : NULL;
}

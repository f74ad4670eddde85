#include "trace/blocks.h"

op_kind usual_call(call_verb verb, unsigned origin)
{
    op_kind kind = 0;
    while (kind < OP_KINDS && !(CALL_ROWS[kind].verb == verb && CALL_ROWS[kind].takes & origin))
        kind++;
    return kind;
}

/* A size near SIZE_MAX stays as near to the limit, so that sizes all round that get tried. */
static const char *fit_layout(const block *source, op *call)
{
    const size_t limit = PTRDIFF_MAX;
    op asked = *call;
    call->alignment = op_resizes(call) ? source->alignment : call->alignment;
    call->alignment = call->alignment > limit ? limit / 2 + 1 : call->alignment;
    size_t most = limit - (call->alignment - 1), margin = SIZE_MAX - call->size;
    if (call->size > most)
        call->size = margin < most / 2 ? most - margin : most;
    if (op_resizes(call) && call->alignment != asked.alignment)
        return "it needs the alignment that the block was allocated with";
    return call->size == asked.size && call->alignment == asked.alignment
               ? NULL
               : "its size, rounded up to its alignment, may be at most isize::MAX";
}

fitness fit_call(const live_blocks *held, op *call)
{
    const block *source = block_in(held, call->source);
    const char *complaint = NULL;
    if (row_of(call)->api == NO_API)
        return (fitness){true, NULL};
    if (source->state == LOST_BLOCK)
        return (fitness){false, "the block has ended with its heap, or with all others"};
    if (source->state == HOLDS_NULL && op_is(call, NEEDS_BLOCK))
        return (fitness){false, "it needs a block, not NULL"};
    bool is_in_other_heap = source->heap && op_has(call, 'x') && source->origin != FROM_MALLOCX;
    bool would_mislead = source->is_misaligned && op_does(call, GIVE);
    if (source->state != HOLDS_NULL &&
        (!(row_of(call)->takes & source->origin) || is_in_other_heap || would_mislead)) {
        if (!op_does(call, GIVE))
            return (fitness){false, "it may not be given a block that was allocated in that way"};
        complaint = "it may not free a block that was allocated in that way";
        *call = (op){(uint16_t)usual_call(GIVE, source->origin), call->thread, NO_SLOT,
                     call->source, .line = call->line};
    }
    if (row_of(call)->api == C_API && !(op_does(call, GIVE) && op_has(call, 's')))
        return (fitness){true, complaint};
    const char *of_arguments = fit_arguments(source, call);
    const char *of_layout = op_is(call, TAKES_LAYOUT) ? fit_layout(source, call) : NULL;
    of_arguments = of_arguments ? of_arguments : of_layout;
    fitness of_heap = fit_heap(held, call);
    return (fitness){of_heap.can_be_made, complaint      ? complaint
                                          : of_arguments ? of_arguments
                                                         : of_heap.complaint};
}

static block block_made_by(const op *call, const block *source)
{
    const call_row *row = row_of(call);
    bool is_in_heap = call->heap && !(call->flags & FLAG_HEAP_IS_CACHE);
    return (block){.size = op_promised_bytes(call),
                   .alignment = op_is(call, IN_PLACE) ? source->alignment : op_alignment(call),
                   .origin = row->makes ? row->makes : source->origin,
                   .state = HOLDS_BLOCK,
                   .heap = is_in_heap ? call->heap : source->heap,
                   .was_resized = source->state == HOLDS_BLOCK};
}

block *apply_call(live_blocks *held, const op *call, bool granted)
{
    block source = {0};
    if (block_in(held, call->source)->state == HOLDS_BLOCK) {
        block *b = &held->items[call->source];
        source = *b;
        b->was_resized |= op_resizes(call);
        b->state = ends_source(call, granted) ? HELD_BLOCK : HOLDS_BLOCK;
        b->ended_on_line = call->line;
    }
    if (granted &&
        (op_does(call, HEAP) || call->kind == OP_THREAD_EXIT || call->kind == OP_FREE_ALL))
        apply_to_heaps(held, call);
    if (!fills_slot(call, granted))
        return NULL;
    *occupy_slot(held, call->slot) = granted ? block_made_by(call, &source) : (block){0};
    return granted ? &held->items[call->slot] : NULL;
}

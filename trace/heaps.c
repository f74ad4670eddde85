/* The heaps that a trace has made: which calls they allow, and what becomes of their blocks. */
#include "trace/blocks.h"

static bool has_blocks(const live_blocks *held, unsigned heap)
{
    FOR_EACH_BLOCK (b, held)
        if (b->heap == heap)
            return true;
    return false;
}

static bool is_cache(const heap_record *heap)
{
    return CALL_ROWS[heap->maker].traits & IS_CACHE;
}

static bool suits(const heap_record *heap, const op *call)
{
    return heap->maker && CALL_ROWS[heap->maker].api == row_of(call)->api &&
           (op_has(call, 'x') || is_cache(heap) == op_is(call, IS_CACHE));
}

/* A block goes back to the heap that it is in, and a resize keeps it there. Otherwise no trace
 * could tell which blocks end with a heap. */
static fitness follow_block(const live_blocks *held, const block *b, op *call)
{
    bool names_other = call->heap && call->heap != b->heap;
    if (op_has(call, 'x') && !b->heap && is_cache(&held->heaps[call->heap]))
        return (fitness){true, NULL};
    if (op_has(call, 'h') || op_has(call, 'x')) {
        call->heap = b->heap;
        return (fitness){true, names_other ? "the block is not in that heap" : NULL};
    }
    bool may_leave = b->heap && op_resizes(call) && !op_is(call, IN_PLACE) && !(b->origin & FROM_C);
    return (fitness){!may_leave,
                     may_leave ? "a block in a heap needs that heap's own resize" : NULL};
}

fitness fit_heap(const live_blocks *held, op *call)
{
    const block *source = block_in(held, call->source);
    fitness fit =
        source->state == HOLDS_NULL ? (fitness){true, NULL} : follow_block(held, source, call);
    const heap_record *heap = &held->heaps[call->heap];
    if (op_is(call, IN_PLACE) && call->slot != call->source)
        return (fitness){false, "it gives no new block"};
    if (op_is(call, MAKES_HEAP))
        return (fitness){call->heap && !heap->maker, NULL};
    if ((call->heap || op_has(call, 'h')) && !suits(heap, call))
        return (fitness){false,
                         fit.complaint ? fit.complaint : "it needs a live heap of its own sort"};
    if (op_is(call, NEEDS_EMPTY_HEAP) && has_blocks(held, call->heap))
        return (fitness){false, "the heap still has blocks"};
    /* A cache would outlive the reset of an arena whose blocks it holds. */
    if (op_has(call, 'x') && call->heap)
        call->flags = (uint8_t)((call->flags & FLAG_ZERO) |
                                (is_cache(heap) ? FLAG_HEAP_IS_CACHE : FLAG_NO_CACHE));
    else if (op_has(call, 'x'))
        call->flags &= FLAG_ZERO | FLAG_NO_CACHE;
    if (call->heap && CALL_ROWS[heap->maker].traits & ONE_THREAD && call->thread != heap->thread) {
        call->thread = heap->thread;
        fit.complaint = "only the thread that made the heap may use it";
    }
    return fit;
}

static void change_heap(live_blocks *held, unsigned heap, unsigned traits, uint32_t line)
{
    while (held->first < held->end && held->items[held->first].state != HOLDS_BLOCK)
        held->first++;
    while (held->first < held->end && held->items[held->end - 1].state != HOLDS_BLOCK)
        held->end--;
    if (held->first == held->end)
        held->first = held->end = 0;
    FOR_EACH_BLOCK (b, held) {
        if (b->heap == heap && traits & ENDS_BLOCKS) {
            b->state = LOST_BLOCK;
            b->ended_on_line = line;
        } else if (b->heap == heap) {
            b->heap = 0;
        }
    }
    if (traits & ENDS_HEAP)
        held->heaps[heap] = (heap_record){0};
}

void apply_to_heaps(live_blocks *held, const op *call)
{
    for (unsigned heap = 0; call->kind == OP_FREE_ALL && heap <= MAX_HEAP; heap++)
        change_heap(held, heap, ENDS_BLOCKS, call->line);
    if (op_is(call, MAKES_HEAP))
        held->heaps[call->heap] = (heap_record){NULL, call->kind, call->thread};
    if (op_is(call, ENDS_HEAP | ENDS_BLOCKS))
        change_heap(held, call->heap, row_of(call)->traits, call->line);
    for (unsigned heap = 1; call->kind == OP_THREAD_EXIT && heap <= MAX_HEAP; heap++)
        if (held->heaps[heap].thread == call->thread &&
            CALL_ROWS[held->heaps[heap].maker].traits & ENDS_WITH_THREAD)
            change_heap(held, heap, ENDS_HEAP, call->line);
}

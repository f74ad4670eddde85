#include "trace/rust_calls.h"

#include "trace/kinds.h"

enum {
    WIDEST_USUAL_ALIGNMENT = 16
};

/* The size of a Rust type is a multiple of its alignment. */
static size_t alignment_of_a_type(size_t size)
{
    size |= WIDEST_USUAL_ALIGNMENT;
    return size & -size;
}

bool recast_for_rust(op *call)
{
    if (row_of(call)->api == RUST_API)
        return true;
    if (op_is(call, IN_PLACE) || (!op_allocates(call) && !op_does(call, GIVE)))
        return false;
    size_t alignment = op_alignment(call);
    *call = op_recast(*call, op_does(call, GIVE)       ? OP_RUST_DEALLOC
                             : call->source != NO_SLOT ? OP_RUST_REALLOC
                             : op_zeroes(call)         ? OP_RUST_ALLOC_ZEROED
                                                       : OP_RUST_ALLOC);
    call->alignment = alignment ? alignment : alignment_of_a_type(call->size);
    return true;
}

void recast_trace_for_rust(trace *t)
{
    bool has_changed = false;
    for (op *call = t->items; call < t->items + t->count; call++)
        has_changed |= row_of(call)->api != RUST_API && recast_for_rust(call);
    if (!has_changed)
        return;
    /* A repair puts a malloc in place of a resize that has lost its block. */
    trace_repair(t);
    recast_trace_for_rust(t);
}

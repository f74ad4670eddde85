/* The numbers that a function's manual lets its caller pass. */
#include "trace/blocks.h"

static const char *tell_of_block(const block *b, op *call)
{
    op asked = *call;
    size_t most = !op_is(call, TOLD_ANY_USABLE) ? b->size
                  : b->start                    ? b->usable
                                                : b->size + b->size / 4 + 16;
    if (op_has(call, 'a') || op_has(call, 'x'))
        call->alignment = b->alignment;
    if (op_does(call, GIVE) && op_has(call, 's'))
        call->size = call->size < b->size ? b->size : min_size(call->size, max_size(most, b->size));
    /* Only a run knows the usable size, and only a sized free has a use for jemalloc's alignment.
     */
    bool is_harmless =
        op_has(call, 'x') && (!op_is(call, TOLD_ANY_USABLE) ||
                              (asked.size >= b->size && asked.alignment == b->alignment));
    return is_harmless || (call->size == asked.size && call->alignment == asked.alignment)
               ? NULL
               : "it needs the size and the alignment that the block was allocated with";
}

static const char *fit_alignment(op *call)
{
    size_t asked = call->alignment, least = op_is(call, WORD_ALIGNMENT) ? sizeof(void *) : 1;
    if (op_is(call, VALID_ALIGNMENT | WORD_ALIGNMENT) || (op_has(call, 'x') && asked))
        call->alignment = asked < least ? least : (size_t)1 << (bit_width(asked) - 1);
    return call->alignment == asked ? NULL
           : least > 1 ? "its alignment must be a power of two, and no less than a pointer's size"
                       : "its alignment must be a power of two";
}

const char *fit_arguments(const block *source, op *call)
{
    const size_t small = 128 * sizeof(void *);
    const char *complaint = NULL;
    if (op_has(call, 'w'))
        call->arg = source->size;
    if (source->state != HOLDS_NULL && (!op_resizes(call) || op_is(call, IN_PLACE)))
        complaint = tell_of_block(source, call);
    else
        complaint = fit_alignment(call);
    if (op_is(call, NO_ZERO_SIZE) && !call->size) {
        call->size = 1;
        complaint = "its size may not be 0";
    }
    if (op_is(call, SMALL_ONLY) && call->size > small) {
        call->size %= small;
        complaint = "its size may be at most 128 words";
    }
    if (op_has(call, 'e') && call->arg > SIZE_MAX - call->size) {
        call->arg = 0;
        complaint = "the size and the extra may not add up to more than SIZE_MAX";
    }
    return complaint;
}

#include "alloc/call.h"

#include "base/raw.h"

#include <errno.h>

enum {
    MOST_ARGUMENTS = 6
};

typedef struct {
    const interface *calls;
    void *heap;
    const op *call;
    const block *source;
    void **result;
} invocation;

void finish_interface(interface *calls)
{
    for (op_kind kind = 0; kind < OP_KINDS; kind++) {
        op_kind measure = usual_call(MEASURE, CALL_ROWS[kind].makes);
        calls->measures[kind] =
            measure < OP_KINDS && calls->functions[measure] ? (uint16_t)measure : 0;
    }
}

static inline uintptr_t argument_for(const invocation *i, char letter)
{
    switch (letter) {
    case 'p':
        return (uintptr_t)i->source->start;
    case 'S':
        return i->source->size;
    case 'r':
        return (uintptr_t)i->result;
    case 'a':
        return (uintptr_t)i->call->alignment;
    case 'n':
    case 'i':
        return (uintptr_t)i->call->arg;
    default:
        return (uintptr_t)i->call->size;
    }
}

/* A function ignores the arguments that it does not take, so one type serves for all. */
#ifdef __clang__
__attribute__((no_sanitize("function")))
#endif
static inline uintptr_t
invoke(const invocation *i)
{
    typedef uintptr_t taking_words(uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t,
                                   uintptr_t);
    uintptr_t words[MOST_ARGUMENTS] = {i->calls->take_handle ? (uintptr_t)i->heap : 0};
    uintptr_t *next = words + i->calls->take_handle;
    for (const char *letter = row_of(i->call)->operands; *letter; letter++)
        *next++ = argument_for(i, *letter);
    return ((taking_words *)i->calls->functions[i->call->kind])(words[0], words[1], words[2],
                                                                words[3], words[4], words[5]);
}

static uintptr_t invoke_as(invocation i, op_kind kind, const block *source)
{
    i.call = &(op){.kind = (uint16_t)kind, .size = i.call->size};
    i.source = source;
    return invoke(&i);
}

static void *realloc_by_hand(const invocation *i)
{
    const block *old = i->source;
    size_t size = (size_t)i->call->size;
    void *result = size || !old->start ? (void *)invoke_as(*i, OP_MALLOC, old) : NULL;
    if (old->start && result)
        raw_copy(result, old->start, min_size(old->size, size));
    if (old->start && (result || !size))
        invoke_as(*i, OP_FREE, old);
    return result;
}

static call_result call_with_result_code(invocation i)
{
    void *untouched = &untouched, *stored = untouched;
    i.result = &stored;
    int code = (int)invoke(&i);
    return (call_result){.block = code || stored == untouched ? NULL : stored,
                         .code = code,
                         .wrote_on_failure = code && stored && stored != untouched,
                         .left_unset = !code && stored == untouched};
}

static call_result call_allocation(const invocation *i)
{
    call_result result = {.is_emulated = !i->calls->functions[i->call->kind]};
    op_kind measure = i->calls->measures[i->call->kind];
    if (op_has(i->call, 'r')) {
        result = call_with_result_code(*i);
    } else {
        errno = 0;
        result.block = result.is_emulated ? realloc_by_hand(i) : (void *)invoke(i);
        result.code = result.block ? 0 : errno;
    }
    if (result.block)
        result.usable = measure ? invoke_as(*i, measure, &(block){.start = result.block})
                                : op_promised_bytes(i->call);
    return result;
}

static call_result call_free(const invocation *i)
{
    errno = EDOM; /* which no allocator has a reason to store */
    /* A table's free that is told the size need not accept NULL. */
    if (i->source->start ||
        !(i->calls->cannot_free_null || (i->calls->take_handle && op_has(i->call, 's'))))
        invoke(i);
    return (call_result){.changed_errno = errno != EDOM};
}

call_result call_target(const interface *calls, void *heap, const op *call, const block *source)
{
    invocation i = {calls, heap, call, source, NULL};
    switch (row_of(call)->verb) {
    case TAKE:
    case RESIZE:
        return call_allocation(&i);
    case GIVE:
        return call_free(&i);
    case MEASURE:
        return (call_result){.usable = source->start ? invoke(&i) : 0};
    case MISUSE:
        invoke_as(
            i, OP_FREE,
            &(block){(char *)((size_t)source->start + (size_t)call->size), .size = source->size});
        break;
    case NUDGE:
        if (calls->functions[call->kind]) {
            int code = (int)invoke(&i);
            return (call_result){.code = row_of(call)->api == C_API ? code : 0};
        }
        break;
    case DIRECT:
        break;
    }
    return (call_result){0};
}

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

static uint16_t measure_for(const interface *calls, unsigned origin)
{
    op_kind measure = usual_call(MEASURE, origin);
    return measure < OP_KINDS && calls->functions[measure] ? (uint16_t)measure : 0;
}

void finish_interface(interface *calls)
{
    for (op_kind kind = 0; kind < OP_KINDS; kind++)
        calls->measures[kind] = measure_for(calls, CALL_ROWS[kind].makes);
}

static void do_nothing(void)
{
}

static inline uintptr_t argument_for(const invocation *i, char letter)
{
    static const char nothing, brief_options[] = "gblxeh";
    switch (letter) {
    case 'h':
        return (uintptr_t)i->heap;
    case 'x':
        return jemalloc_flags(i->call, i->heap);
    case 'f':
        return i->call->flags;
    case 'o':
        return i->call->offset;
    case 'B':
        return (uintptr_t)(op_does(i->call, ASK) ? i->source->start : &nothing);
    case 'Q':
        return (uintptr_t)do_nothing;
    case 'O':
        return (uintptr_t)brief_options;
    case 'V':
        return i->source->start ? (uintptr_t)((const heap_visit *)i->source->start)->visitor : 0;
    case 'T':
    case 'Z':
        return letter == 'T';
    case 'p':
    case 'd':
    case 'C':
        return (uintptr_t)i->source->start;
    case 'S':
        return i->source->size;
    case 'r':
        return (uintptr_t)i->result;
    case 'a':
        return (uintptr_t)i->call->alignment;
    case 'n':
    case 'e':
    case 'w':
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
        if (*letter != 'h' || !i->calls->take_handle)
            *next++ = argument_for(i, *letter);
    if (i->calls->call_through)
        return i->calls->call_through(i->calls->functions[i->call->kind], words);
    return ((taking_words *)i->calls->functions[i->call->kind])(words[0], words[1], words[2],
                                                                words[3], words[4], words[5]);
}

static uintptr_t invoke_again(const void *i)
{
    return invoke(i);
}

static uintptr_t invoke_or_catch(const invocation *i, call_result *result)
{
    return row_of(i->call)->api == CXX_API ? call_operator(invoke_again, i, i->call, result)
                                           : invoke(i);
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

/* Each interface tells of its success in its own way. xallocx tells the size that the block has
 * now. */
static void *resize_in_place(const invocation *i, size_t *chosen_size)
{
    uintptr_t answer = invoke(i);
    call_api api = row_of(i->call)->api;
    if (api == MIMALLOC_API)
        return (void *)answer;
    *chosen_size = api == JEMALLOC_API && answer != i->source->usable ? max_size(answer, 1) : 0;
    return (api == JEMALLOC_API ? *chosen_size : (uint8_t)answer) ? i->source->start : NULL;
}

static call_result call_allocation(const invocation *i)
{
    call_result result = {.is_emulated = !i->calls->functions[i->call->kind]};
    op_kind measure = i->calls->measures[i->call->kind];
    if (!row_of(i->call)->makes)
        measure = measure_for(i->calls, i->source->origin);
    if (op_has(i->call, 'r')) {
        result = call_with_result_code(*i);
    } else {
        errno = 0;
        result.block = result.is_emulated         ? realloc_by_hand(i)
                       : op_is(i->call, IN_PLACE) ? resize_in_place(i, &result.answer)
                                                  : (void *)invoke_or_catch(i, &result);
        result.code = result.block ? 0 : errno;
    }
    if (result.block)
        result.usable = measure         ? invoke_as(*i, measure, &(block){.start = result.block})
                        : result.answer ? result.answer
                                        : op_promised_bytes(i->call);
    return result;
}

static call_result call_free(const invocation *i)
{
    call_result result = {0};
    /* A table with no plain free needs to be told a block's alignment too. */
    if (i->call->kind == OP_FREE && i->calls->cannot_free_null && i->source->alignment &&
        i->calls->functions[OP_FREE_ALIGNED_SIZED])
        return call_target(i->calls, i->heap,
                           &(op){OP_FREE_ALIGNED_SIZED, .size = i->source->size,
                                 .alignment = i->source->alignment},
                           i->source);
    errno = UNTOUCHED_ERRNO;
    /* A table's free that is told the size need not accept NULL. */
    if (i->source->start ||
        !(i->calls->cannot_free_null || (i->calls->take_handle && op_has(i->call, 's'))))
        invoke_or_catch(i, &result);
    result.changed_errno = errno != UNTOUCHED_ERRNO && row_of(i->call)->api == C_API;
    return result;
}

static call_result call_own_function(const invocation *i)
{
    const struct {
        const char *name;
        void (*call)(void *heap, size_t first, size_t second);
        size_t most_first, most_second;
    } *own = (const void *)i->calls->functions[i->call->kind];
    for (size_t number = i->call->offset; number && own->call; number--)
        own++;
    bool is_allowed =
        own->call && i->call->size <= own->most_first && i->call->arg <= own->most_second;
    if (is_allowed)
        own->call(i->heap, (size_t)i->call->size, (size_t)i->call->arg);
    return (call_result){.failed = !is_allowed};
}

/* With 32 bits, a function that returns a struct takes its address off the stack. */
#ifdef __clang__
__attribute__((no_sanitize("function")))
#endif
static call_result
call_for_statistics(const invocation *i)
{
    typedef struct {
        size_t fields[10];
    } statistics;
    *(statistics *)i->source->start = ((statistics(*)(void))i->calls->functions[i->call->kind])();
    return (call_result){0};
}

static call_result call_on_heap(const invocation *i)
{
    const op *call = i->call;
    any_function *function = i->calls->functions[call->kind];
    if (!function)
        return (call_result){0};
    if (row_of(call)->control)
        return call_mallctl(function, i->heap, call);
    if (call->kind == OP_FORK)
        return call_fork(i->calls, i->heap);
    if (op_has(call, 'j'))
        return call_own_function(i);
    if (op_has(call, 'B') && row_of(call)->api == C_API)
        return call_for_statistics(i);
    uintptr_t answer = invoke(i);
    return (call_result){
        .code = op_does(call, NUDGE) && row_of(call)->api == C_API ? (int)answer : 0,
        .failed = op_is(call, MAKES_HEAP) ? !answer : op_has(call, 'd') && !(uint8_t)answer,
        .answer = answer};
}

call_result call_target(const interface *calls, void *heap, const op *call, const block *source)
{
    invocation i = {calls, heap, call, source, NULL};
    if (calls->range.size && (op_does(call, TAKE) || op_does(call, GIVE) || op_does(call, MISUSE)))
        return call_for_offset(calls, heap, call, source);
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
    case ASK:
    case NUDGE:
    case HEAP:
        return call_on_heap(&i);
    case DIRECT:
        break;
    }
    return (call_result){0};
}

#include "tests/trace/rules.h"

#include "base/map.h"
#include "trace/write.h"

#include <stdlib.h>

enum {
    NEVER_FILLED,
    FILLED,
    FREED,
    MOVED,
};

static uint64_t key_of(uint32_t slot)
{
    return (uint64_t)slot + 1;
}

static const char *check_fields(const op *call)
{
    bool takes_block = op_has_source(call);
    if (call->kind >= OP_KINDS || call->thread < MAIN_THREAD || call->thread > MAX_THREAD)
        return "kind or thread out of range";
    if (op_allocates(call) ? call->slot >= MAX_SLOTS : call->slot != NO_SLOT)
        return "wrong slot";
    if (!takes_block && call->source != NO_SLOT)
        return "a source on a call that takes none";
    if (call->thread == MAIN_THREAD ? call->kind == OP_THREAD_EXIT
                                    : op_is_directive(call) && !op_switches(call))
        return "wrong thread";
    if (call->kind == OP_REPEAT && call->size > 1 << 20)
        return "too many repeats";
    if (call->kind == OP_MALLOPT &&
        ((int64_t)call->arg != (int)call->arg || (int64_t)call->size != (int)call->size))
        return "mallopt takes ints";
    return NULL;
}

static const char *check_source(map *slots, const op *call, bool must_be_detached)
{
    uint64_t state = map_get(slots, key_of(call->source));
    if (call->kind == OP_MISUSE_FREE)
        return state == FREED || (state == FILLED && call->size) ? NULL : "misuse that is none";
    if (call->source == NO_SLOT)
        return NULL;
    if (state != FILLED)
        return "the source holds no block";
    if (op_does(call, GIVE))
        map_put(slots, key_of(call->source), FREED);
    if (must_be_detached && op_resizes(call) && call->slot != call->source)
        map_put(slots, key_of(call->source), MOVED);
    return NULL;
}

static const char *check_slot(map *slots, const op *call)
{
    if (!op_allocates(call) || call->slot == call->source)
        return NULL;
    uint64_t state = map_get(slots, key_of(call->slot));
    map_put(slots, key_of(call->slot), FILLED);
    return state == NEVER_FILLED || state == FREED ? NULL : "the slot is not vacant";
}

const char *broken_rule(const trace *t, bool must_be_detached)
{
    map slots = {0};
    const char *broken = NULL;
    size_t modes = 0;
    for (size_t i = 0; i < t->count && !broken; i++) {
        const op *call = &t->items[i];
        modes += call->kind == OP_REPEAT || call->kind == OP_CONCURRENT;
        broken = modes > 1 ? "a second repeat or concurrent" : check_fields(call);
        broken = broken ? broken : check_source(&slots, call, must_be_detached);
        broken = broken ? broken : check_slot(&slots, call);
    }
    map_free(&slots);
    return broken;
}

bool same_call(const op *a, const op *b)
{
    return same_op(a, b);
}

/* The call with each slot replaced by the number of the call that first filled it. */
static op by_birth(const trace *t, size_t index, map *births)
{
    op call = t->items[index];
    if (call.slot != NO_SLOT && call.slot != call.source)
        map_put(births, key_of(call.slot), index + 1);
    call.slot = (uint32_t)map_get(births, key_of(call.slot));
    call.source = (uint32_t)map_get(births, key_of(call.source));
    return call;
}

bool same_meaning(const trace *a, const trace *b)
{
    map births[2] = {{0}, {0}};
    bool same = a->count == b->count;
    for (size_t i = 0; same && i < a->count; i++) {
        op left = by_birth(a, i, &births[0]);
        op right = by_birth(b, i, &births[1]);
        same = same_call(&left, &right);
    }
    map_free(&births[0]);
    map_free(&births[1]);
    return same;
}

char *written(const trace *t)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (!stream)
        abort();
    trace_write_text(t, stream);
    fclose(stream);
    return text;
}

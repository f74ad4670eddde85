/* A trace that uses `a` after `c = realloc(a, n)` asserts that the realloc failed. So the call
 * becomes `a = realloc(a, n)`, and `c` reads as NULL until it is filled again.
 * One pass backward finds such calls, and one forward rewrites them. */
#include "base/bits.h"
#include "trace/trace.h"

#include <stdlib.h>

static size_t slot_count(const trace *t)
{
    size_t count = 0;
    for (size_t i = 0; i < t->count; i++)
        if (op_allocates(&t->items[i]))
            count = max_size(count, (size_t)t->items[i].slot + 1);
    return count;
}

/* For each call, whether a later one uses what it leaves in its source. */
static bool *find_reused_sources(const trace *t, size_t slots)
{
    bool *reused = new_zeroed(t->count, sizeof *reused);
    bool *needed = new_zeroed(slots, sizeof *needed);
    for (size_t i = t->count; i-- > 0;) {
        const op *call = &t->items[i];
        if (op_allocates(call))
            needed[call->slot] = false;
        if (call->source != NO_SLOT) {
            reused[i] = needed[call->source];
            needed[call->source] = true;
        }
    }
    free(needed);
    return reused;
}

/* False when nothing is left of the call. */
static bool detach_call(op *call, bool source_is_reused, bool *is_null)
{
    if (call->source != NO_SLOT && is_null[call->source])
        call->source = NO_SLOT;
    if (op_allocates(call)) {
        bool failed = source_is_reused && call->source != NO_SLOT && call->source != call->slot;
        is_null[call->slot] = failed;
        if (failed)
            call->slot = call->source;
    }
    return call->kind != OP_MISUSE_FREE || call->source != NO_SLOT;
}

void trace_detach(trace *t)
{
    size_t slots = slot_count(t);
    bool *reused = find_reused_sources(t, slots);
    bool *is_null = new_zeroed(slots, sizeof *is_null);
    size_t kept = 0;
    for (size_t i = 0; i < t->count; i++)
        if (detach_call(&t->items[i], reused[i], is_null))
            t->items[kept++] = t->items[i];
    t->count = kept;
    trace_drop_names(t);
    free(is_null);
    free(reused);
}

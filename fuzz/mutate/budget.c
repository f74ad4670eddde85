#include "fuzz/mutate/budget.h"

#include "fuzz/mutate/mutator.h"

#include <malloc.h>
#include <string.h>

enum {
    USUAL_CALLS = 320
};

/* The limit is part of the trace, so that an engine's raw crash file replays as it ran. */
static void limit_heap(const profile *p, trace *t)
{
    if (!p->max_heap || (t->count && t->items[0].kind == OP_HEAP_LIMIT))
        return;
    VECTOR_RESERVE(t, t->count + 1);
    memmove(t->items + 1, t->items, t->count++ * sizeof(op));
    t->items[0] = (op){OP_HEAP_LIMIT, MAIN_THREAD, NO_SLOT, NO_SLOT, .size = p->max_heap};
}

/* calloc, realloc and M_PERTURB make the allocator write whole blocks, and any large block costs
 * some page faults. */
static void limit_bulk(rng *r, const profile *p, trace *t)
{
    size_t allowance = (rng_one_in(r, 1024) ? 256 : rng_one_in(r, 32) ? 16 : 1) * MIB;
    size_t largest_granted = p->max_heap ? p->max_heap : SANDBOX_LARGEST_REQUEST;
    bool perturbs = false;
    for (op *call = t->items; call < t->items + t->count; call++) {
        perturbs |= call->kind == OP_MALLOPT && (int)call->arg == M_PERTURB;
        size_t size = op_allocates(call) ? op_bytes(call) : 0;
        if (size <= 2 * PAGE || size > largest_granted)
            continue;
        bool writes = perturbs || call->kind == OP_CALLOC || op_resizes(call);
        size_t cost = writes ? size : min_size(size / 2, 128 * KIB);
        if (cost <= allowance) {
            allowance -= cost;
        } else {
            call->size = size % (2 * PAGE);
            call->arg = op_has_count(call) ? 1 : call->arg;
        }
    }
}

size_t pick_longest(rng *r)
{
    return rng_one_in(r, 32) ? MAX_FUZZED_CALLS : USUAL_CALLS;
}

void keep_within_budget(rng *r, const profile *p, trace *t, size_t longest)
{
    t->count = min_size(t->count, longest);
    limit_bulk(r, p, t);
    limit_heap(p, t);
}

#include "fuzz/mutate/budget.h"

#include "fuzz/mutate/mutator.h"

#include <malloc.h>

enum {
    USUAL_CALLS = 320,
    FEW_CALLS = 24
};

/* The limit is part of the trace, so that an engine's raw crash file replays as it ran. */
static void limit_heap(const profile *p, trace *t)
{
    if (p->max_heap && !(t->count && t->items[0].kind == OP_HEAP_LIMIT))
        trace_insert(t, 0, op_of(OP_HEAP_LIMIT, p->max_heap));
}

size_t largest_granted(const profile *p)
{
    return p->pool_size ? p->pool_size : p->max_heap ? p->max_heap : ADDRESS_SPACE;
}

/* calloc and realloc make the allocator write whole blocks, and any large block costs some page
 * faults. */
size_t bytes_touched(const profile *p, const op *call, size_t moved)
{
    size_t size = op_bytes(call), touched = min_size(size / 2, p->pool_size ? PAGE : 128 * KIB);
    bool is_huge = size > GIB && size <= LIKELY_GRANTED + 4 * MIB,
         clears = op_zeroes(call) && !(is_huge && p->huge_calloc_is_quick);
    return clears || p->huge_malloc_is_slow ? size : max_size(touched, min_size(size, moved));
}

/* A huge block that may be granted needs a process of its own; one that cannot is free. */
static void make_huge_impossible(op *call)
{
    if (call->alignment >= GIB && call->alignment < ADDRESS_SPACE)
        call->alignment *= ADDRESS_SPACE / GIB;
    if (op_bytes(call) >= GIB && op_bytes(call) < ADDRESS_SPACE)
        call->size = SIZE_MAX - call->size % PAGE;
}

static size_t pick_allowance(rng *r, const profile *p)
{
    if (p->wanted == SWEPT_TRACE)
        return 48 * MIB;
    if (p->wanted == BULKY_TRACE)
        return (rng_one_in(r, 16) ? 256 : 24) * MIB;
    if (p->wanted == LIGHT_TRACE || (p->wanted >= CONCURRENT_TRACE && !rng_one_in(r, 8)))
        return 32 * KIB;
    return (rng_one_in(r, 1024) ? 256 : rng_one_in(r, 32) ? 16 : 1) * MIB;
}

static void limit_bulk(rng *r, const profile *p, trace *t, bool races)
{
    size_t allowance = pick_allowance(r, p);
    size_t largest_held[64] = {0}; /* by slot, give or take */
    bool perturbs = false, allows_huge = !p->wanted || p->wanted == HUGE_TRACE ||
                                         p->wanted == SWEPT_TRACE || p->pool_size;
    static _Thread_local trace spare; /* reused, since this runs for every trace */
    trace kept = spare;
    kept.count = 0;
    VECTOR_RESERVE(&kept, t->count + 2);
    for (size_t i = 0; i < t->count; i++) {
        op call = t->items[i];
        if (op_has(&call, 'e') && call.arg > allowance && call.arg != SIZE_MAX - call.size)
            call.arg %= PAGE;
        if (op_has(&call, 'e') && op_zeroes(&call))
            call.arg %= MIB;
        if (!allows_huge && op_allocates(&call))
            make_huge_impossible(&call);
        perturbs |=
            call.kind == OP_MALLOPT && (int)call.arg == M_PERTURB && p->policy != POLICY_DLMALLOC;
        size_t size = op_allocates(&call) ? op_bytes(&call) : 0,
               *held = &largest_held[call.slot % COUNT_OF(largest_held)];
        size_t cost = size <= 2 * PAGE || size > largest_granted(p) ? 0
                      : perturbs                                    ? size
                                 : bytes_touched(p, &call, op_resizes(&call) ? *held : 0);
        /* A size that is cut to 32 bits on the way needs no more memory, so it shows under a
         * refusal. Among threads that race, the refusal may come too late. */
        bool is_refused =
            cost > allowance && size > GIB && p->refusals && !op_resizes(&call) && !races;
        if (is_refused)
            VECTOR_PUSH(&kept, op_of(OP_FAIL_SYSTEM, 8));
        else if (cost <= allowance)
            allowance -= cost;
        else {
            call.size = size % (2 * PAGE);
            call.arg = op_has_count(&call) ? 1 : call.arg;
        }
        *held = cost && !is_refused ? max_size(*held, op_bytes(&call)) : *held;
        VECTOR_PUSH(&kept, call);
        if (is_refused)
            VECTOR_PUSH(&kept, op_of(OP_FAIL_SYSTEM, 0));
    }
    spare = *t;
    *t = kept;
}

size_t pick_longest(rng *r, const profile *p)
{
    if (p->wanted == BULKY_TRACE || p->wanted == HUGE_TRACE)
        return FEW_CALLS;
    return rng_one_in(r, 32) ? MAX_FUZZED_CALLS : USUAL_CALLS;
}

/* Offsets cost nothing, however large. */
static void fit_to_range(offset_range range, trace *t)
{
    for (op *call = t->items; call < t->items + t->count; call++) {
        if (!op_allocates(call))
            continue;
        call->size = max_size(call->size & largest_request_in(range), 1);
        while (call->alignment > range.largest_alignment)
            call->alignment /= 2;
    }
}

void keep_within_budget(rng *r, const profile *p, trace *t, bool races)
{
    if (p->range.size) {
        fit_to_range(p->range, t);
        return;
    }

    limit_bulk(r, p, t, races);
    limit_heap(p, t);
}

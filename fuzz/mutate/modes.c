#include "fuzz/mutate/modes.h"

#include <stdlib.h>
#include <string.h>

static void insert_directive(trace *t, op_kind kind, size_t size)
{
    size_t at = t->count && t->items[0].kind == OP_HEAP_LIMIT;
    VECTOR_RESERVE(t, t->count + 1);
    memmove(t->items + at + 1, t->items + at, (t->count++ - at) * sizeof(op));
    t->items[at] = (op){(uint16_t)kind, MAIN_THREAD, NO_SLOT, NO_SLOT, .size = size};
}

/* Most blocks stay with their thread, since a thread that waits for one collides with nobody. */
void make_concurrent(rng *r, trace *t)
{
    uint16_t *holder = new_zeroed(t->count + 1, sizeof *holder);
    size_t threads = rng_one_in(r, 2) ? 2 : rng_between(r, 3, 4), kept = 0;
    size_t handed_one_in = (size_t)1 << rng_below(r, 6);
    bool keeps_exits = rng_one_in(r, 8);
    for (size_t i = 0; i < t->count; i++) {
        op call = t->items[i];
        if (call.kind == OP_THREAD_EXIT && !keeps_exits)
            continue;
        if (call.kind < OP_THREAD_EXIT)
            call.thread = call.source == NO_SLOT || rng_one_in(r, handed_one_in)
                              ? (uint16_t)rng_between(r, MAIN_THREAD, threads)
                              : holder[call.source];
        if (op_allocates(&call))
            holder[call.slot] = call.thread;
        t->items[kept++] = call;
    }
    t->count = kept;
    free(holder);
    insert_directive(t, OP_CONCURRENT, 0);
}

void make_repeated(rng *r, trace *t)
{
    bool is_long = rng_one_in(r, 48);
    size_t first = t->count && t->items[0].kind == OP_HEAP_LIMIT, kept = first;
    size_t most = is_long ? rng_between(r, 1, 4) : rng_between(r, 1, (size_t)4 << rng_below(r, 4));
    for (size_t i = first; i < t->count && kept - first < most; i++) {
        op call = t->items[i];
        bool is_costly =
            op_allocates(&call) && (op_bytes(&call) > (is_long ? PAGE : 8 * MIB) ||
                                    (op_has_alignment(&call) && call.arg > (is_long ? PAGE : MIB)));
        if (is_long)
            call.thread = MAIN_THREAD;
        if (!op_is_directive(&call) && call.kind != OP_MALLOPT && !is_costly)
            t->items[kept++] = call;
    }
    t->count = kept;
    insert_directive(t, OP_REPEAT, is_long ? (rng_one_in(r, 4) ? 33000 : 600) : 4);
    trace_repair(t);
}

void make_misused(rng *r, trace *t)
{
    static const int64_t offsets[] = {1, 8, -8, 16, 16, -16, 32, 32, -32, 48, 64, 1024, 4096};
    t->count -= rng_one_in(r, 2) ? rng_below(r, t->count) : 0;
    for (int tries = 0; tries < 8 && t->count; tries++) {
        op earlier =
            t->items[t->count - 1 - rng_below(r, min_size(t->count, rng_one_in(r, 2) ? 4 : 64))];
        bool is_double = earlier.kind == OP_FREE && !rng_one_in(r, 4);
        uint32_t slot = earlier.kind == OP_FREE ? earlier.source : earlier.slot;
        if (slot == NO_SLOT)
            continue;
        VECTOR_PUSH(t, (op){OP_MISUSE_FREE, t->items[t->count - 1].thread, NO_SLOT, slot,
                            .size = is_double ? 0 : (uint64_t)RNG_PICK(r, offsets)});
        break;
    }
    trace_repair(t);
}

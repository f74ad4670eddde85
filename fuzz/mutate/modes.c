#include "fuzz/mutate/modes.h"

#include "fuzz/mutate/sizes.h"

#include <stdlib.h>

static size_t after_heap_limit(const trace *t)
{
    return t->count && t->items[0].kind == OP_HEAP_LIMIT;
}

static size_t after_tunables(const trace *t)
{
    size_t end = after_heap_limit(t);
    for (size_t i = end; i < t->count && op_is_directive(&t->items[i]); i++)
        end = t->items[i].kind == OP_TUNABLE ? i + 1 : end;
    return end;
}

static void insert_directive(trace *t, op_kind kind, size_t size)
{
    trace_insert(t, after_tunables(t), op_of(kind, size));
}

void insert_tunable(rng *r, const profile *p, trace *t)
{
    trace_insert(t, after_heap_limit(t), pick_tunable(r, p));
}

/* Most blocks stay with their thread, since a thread that waits for one collides with nobody. */
void spread_over_threads(rng *r, trace *t)
{
    uint16_t *holder = new_zeroed(t->count + 1, sizeof *holder);
    size_t threads = rng_one_in(r, 2) ? 2 : rng_between(r, 3, 4), kept = 0;
    size_t handed_one_in = (size_t)1 << rng_below(r, 6);
    bool keeps_exits = rng_one_in(r, 8);
    for (size_t i = 0; i < t->count; i++) {
        op call = t->items[i];
        if (call.kind == OP_THREAD_EXIT && !keeps_exits)
            continue;
        if (row_of(&call)->api != NO_API)
            call.thread = call.source == NO_SLOT || rng_one_in(r, handed_one_in)
                              ? (uint16_t)rng_between(r, MAIN_THREAD, threads)
                              : holder[call.source];
        if (op_allocates(&call))
            holder[call.slot] = call.thread;
        t->items[kept++] = call;
    }
    t->count = kept;
    free(holder);
}

void make_concurrent(rng *r, trace *t)
{
    spread_over_threads(r, t);
    insert_directive(t, OP_CONCURRENT, 0);
}

void make_relay(rng *r, const profile *p, trace *t, size_t length)
{
    size_t ceiling = (size_t)64 << 2 * rng_below(r, 5), lag = (size_t)2 << rng_below(r, 7);
    size_t sizes[] = {pick_size(r, p, ceiling), pick_size(r, p, ceiling)},
           kinds = rng_between(r, 1, 2);
    size_t threads = rng_one_in(r, 2) ? 2 : 3, producers = rng_one_in(r, 2) ? 1 : threads;
    t->count = 0;
    for (uint32_t slot = 0; t->count < length; slot++) {
        size_t size = sizes[rng_below(r, kinds)];
        VECTOR_PUSH(t, (op){OP_MALLOC, (uint16_t)(MAIN_THREAD + slot % producers), slot, NO_SLOT,
                            .size = size});
        if (slot < lag)
            continue;
        size_t freer = ((slot - lag) % producers + rng_between(r, 1, threads - 1)) % threads;
        VECTOR_PUSH(t, (op){OP_FREE, (uint16_t)(MAIN_THREAD + freer), NO_SLOT,
                            (uint32_t)(slot - lag), .size = 0});
    }
    insert_directive(t, OP_CONCURRENT, 0);
}

void make_repeated(rng *r, const profile *p, trace *t)
{
    bool is_long = rng_one_in(r, p->wanted ? 8 : 48);
    /* Memory that one thread takes and another frees must find its way back. */
    bool hands_over = p->threads && !is_long && rng_one_in(r, p->wanted ? 4 : 32);
    size_t first = after_tunables(t), kept = first;

    size_t most = is_long ? rng_between(r, 1, 4) : rng_between(r, 1, (size_t)4 << rng_below(r, 4));
    for (size_t i = first; i < t->count && kept - first < most; i++) {
        op call = t->items[i];
        bool is_costly = op_allocates(&call) && (op_bytes(&call) > (is_long ? PAGE : 8 * MIB) ||
                                                 call.alignment > (is_long ? PAGE : MIB));
        if (is_long || (hands_over && call.kind != OP_THREAD_EXIT))
            call.thread = hands_over && op_allocates(&call) ? MAIN_THREAD + 1 : MAIN_THREAD;
        if (!op_is_directive(&call) && !op_is(&call, TUNES) && !is_costly)
            t->items[kept++] = call;
    }
    t->count = kept;
    insert_directive(t, OP_REPEAT, is_long ? (rng_one_in(r, 4) ? 33000 : 600) : 4);
    trace_repair(t);
}

/* Takes over `opening`. */
static void begin_with(trace *t, trace *opening)
{
    for (size_t i = 0; i < t->count; i++)
        VECTOR_PUSH(opening, t->items[i]);
    trace_free(t);
    *t = *opening;
    trace_repair(t);
}

static size_t pick_flood_count(rng *r, const profile *p, size_t size)
{
    size_t room = p->pool_size ? p->pool_size + p->pool_size / 8 : 8 * MIB;
    size_t count = rng_one_in(r, 24) ? 66000 : rng_between(r, 256, (size_t)512 << rng_below(r, 6));
    return min_size(count, room / max_size(size, 8) + 3);
}

void make_flood(rng *r, const profile *p, trace *t)
{
    trace flood = {0};
    size_t size = pick_size(r, p, (size_t)32 << 2 * rng_below(r, 6)),
           count = pick_flood_count(r, p, size);
    uint32_t first = (uint32_t)t->count, next = first;
    for (size_t i = 0; i < count; i++)
        VECTOR_PUSH(&flood, (op){OP_MALLOC, MAIN_THREAD, next++, NO_SLOT, .size = size});
    uint16_t freer = p->threads && rng_one_in(r, 8) ? MAIN_THREAD + 1 : MAIN_THREAD;
    size_t stride = rng_one_in(r, 2) ? 1 : rng_between(r, 2, 300), freed = 0;
    bool backwards = rng_one_in(r, 2);
    for (size_t i = rng_below(r, 2); i < min_size(count, 20000); i += stride, freed++)
        VECTOR_PUSH(&flood, (op){OP_FREE, freer, NO_SLOT,
                                 first + (uint32_t)(backwards ? count - 1 - i : i), .size = 0});
    size = rng_one_in(r, 4) ? pick_near(r, 2 * size) : size;
    for (size_t i = min_size(freed + 3, rng_one_in(r, 2) ? 20 : 20000); i > 0; i--)
        VECTOR_PUSH(&flood, (op){OP_MALLOC, MAIN_THREAD, next++, NO_SLOT, .size = size});
    begin_with(t, &flood);
}

/* A library may have a pool that we are not told of, so its size is guessed. */
void make_brimful(rng *r, const profile *p, trace *t)
{
    trace filling = {0};
    uint32_t first = (uint32_t)t->count, next = first;
    size_t largest = p->pool_size ? p->pool_size / 2 : (size_t)1 << rng_between(r, 19, 25);
    size_t shy = rng_one_in(r, 2) ? 0 : 8 * rng_between(r, 1, 4), times = 1 + rng_one_in(r, 4);
    for (size_t size = largest; size; size /= 2)
        for (size_t i = 0; i < times; i++)
            VECTOR_PUSH(&filling, (op){OP_MALLOC, MAIN_THREAD, next++, NO_SLOT,
                                       .size = size > shy ? size - shy : size});
    size_t freed_one_in = (size_t)1 << rng_below(r, 4);
    for (uint32_t slot = next; slot-- > first;)
        if (rng_one_in(r, freed_one_in))
            VECTOR_PUSH(&filling, (op){OP_FREE, MAIN_THREAD, NO_SLOT, slot, .size = 0});
    begin_with(t, &filling);
}

static void make_call_huge(rng *r, op *call)
{
    enum {
        EDGE_BITS = BY_WIDTH(32, 31) /* where an int, or else a ptrdiff_t, ends */
    };
    size_t edge = (size_t)1 << (rng_one_in(r, 2) ? EDGE_BITS
                                                 : rng_between(r, EDGE_BITS - 2, BY_WIDTH(34, 31)));
    size_t size = rng_one_in(r, 2) ? pick_near(r, edge) : edge + op_bytes(call) % MIB;
    if (op_has_alignment(call) && rng_one_in(r, 2)) {
        call->alignment = edge;
    } else if (op_has_count(call)) {
        call->arg = (size_t)1 << rng_below(r, 32);
        call->size = size / call->arg + rng_below(r, 2);
    } else {
        call->size = size;
    }
}

void make_huge(rng *r, const profile *p, const kind_list *allocating, trace *t)
{
    for (size_t tries = 0, left = rng_between(r, 1, 3); t->count && left && tries < 16; tries++) {
        op *call = &t->items[rng_below(r, t->count)];
        op_kind kind = pick_kind(r, allocating);
        if (call->kind == OP_MALLOC && profile_offers(p, kind)) {
            *call = op_recast(*call, kind);
            call->alignment = op_has_alignment(call) ? 64 : 0;
        }
        if (op_allocates(call)) {
            make_call_huge(r, call);
            left--;
        }
    }
}

void make_misused(rng *r, trace *t)
{
    static const int64_t offsets[] = {1, 8, -8, 16, 16, -16, 32, 32, -32, 48, 64, 1024, 4096};
    t->count -= rng_one_in(r, 2) ? rng_below(r, t->count) : 0;
    for (int tries = 0; tries < 8 && t->count; tries++) {
        op earlier =
            t->items[t->count - 1 - rng_below(r, min_size(t->count, rng_one_in(r, 2) ? 4 : 64))];
        bool is_double = op_does(&earlier, GIVE) && !rng_one_in(r, 4);
        uint32_t slot = op_does(&earlier, GIVE) ? earlier.source : earlier.slot;
        if (slot == NO_SLOT)
            continue;
        VECTOR_PUSH(t, (op){OP_MISUSE_FREE, t->items[t->count - 1].thread, NO_SLOT, slot,
                            .size = is_double ? 0 : (size_t)RNG_PICK(r, offsets)});
        break;
    }
    trace_repair(t);
}

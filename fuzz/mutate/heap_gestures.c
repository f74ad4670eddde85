/* Gestures for the calls that C does not have: heaps, regions, questions, and the world outside. */
#include "fuzz/mutate/composer.h"

enum {
    USUAL_HEAPS = 4,
    MOST_REGION_BYTES = 1 << 20
};

static void end_blocks(composer *c, const op *call)
{
    size_t kept = 0;
    for (live_block *b = c->live.items; b < c->live.items + c->live.count; b++) {
        bool is_in_it = b->heap == call->heap || call->kind == OP_FREE_ALL;
        b->heap = is_in_it ? 0 : b->heap;
        if (!is_in_it || (!op_is(call, ENDS_BLOCKS) && call->kind != OP_FREE_ALL))
            c->live.items[kept++] = *b;
    }
    c->live.count = kept;
}

void follow_heaps(composer *c, const op *call)
{
    int64_t start = call->kind == OP_POOL ? call->offset : (int64_t)call->arg,
            end = start + (int64_t)(call->size % GIB);
    if (op_is(call, MAKES_HEAP))
        c->heaps[call->heap] = (heap_record){NULL, call->kind, call->thread};
    if (op_is(call, ENDS_HEAP))
        c->heaps[call->heap].maker = 0;
    if (op_is(call, ENDS_HEAP | ENDS_BLOCKS) || call->kind == OP_FREE_ALL)
        end_blocks(c, call);
    if (call->kind == OP_POOL || call->kind == OP_ADD_REGION) {
        c->lowest = call->kind == OP_POOL || start < c->lowest ? start : c->lowest;
        c->highest = call->kind == OP_POOL || end > c->highest ? end : c->highest;
        c->pool_size = (call->kind == OP_POOL ? 0 : c->pool_size) + call->size % GIB;
    }
}

uint8_t pick_heap(composer *c, const op *call)
{
    if (!c->usual_heap || rng_one_in(c->rng, 4))
        c->usual_heap = (uint8_t)rng_between(c->rng, 1, rng_one_in(c->rng, 2) ? 1 : USUAL_HEAPS);
    uint8_t heap = c->usual_heap;
    while (heap < MAX_HEAP && c->heaps[heap].maker && !makes_heap_for(c->heaps[heap].maker, call))
        heap++;
    for (size_t i = 0, first = rng_below(c->rng, c->wide.count);
         i < c->wide.count && !c->heaps[heap].maker; i++) {
        op make = op_of(c->wide.items[(first + i) % c->wide.count], 0);
        make.heap = heap;
        if (makes_heap_for(make.kind, call))
            emit(c, make);
    }
    return makes_heap_for(c->heaps[heap].maker, call) ? heap : 0;
}

/* Down to a few bytes, and often just what a request needs. */
static size_t pick_room(rng *r, size_t most)
{
    size_t scale = (size_t)1 << rng_between(r, 3, bit_width(most | 8));
    return min_size(most, rng_one_in(r, 2) ? pick_near(r, scale) : rng_below(r, scale + 1));
}

static void place_region(composer *c, op *call)
{
    rng *r = c->rng;
    int64_t gap = rng_one_in(r, 2) ? 0 : (int64_t)rng_below(r, rng_one_in(r, 2) ? 64 : 3 * PAGE);
    call->size = pick_room(r, min_size(2 * c->pool_size + 256, MOST_REGION_BYTES));
    if (rng_one_in(r, 2))
        call->size = round_down(call->size, 16);
    call->arg =
        (size_t)(rng_one_in(r, 2) ? c->highest + gap : c->lowest - gap - (int64_t)call->size);
}

static size_t pick_up_to(rng *r, size_t most)
{
    return rng_one_in(r, 4)   ? most
           : rng_one_in(r, 2) ? rng_below(r, most)
                              : min_size(rng_below(r, 4), most);
}

static void pick_rare_operands(composer *c, op *call)
{
    rng *r = c->rng;
    if (op_has(call, 'd'))
        place_region(c, call);
    if (op_has(call, 'm'))
        call->size = (size_t)1 << rng_below(r, 17);
    if (op_has(call, 'b'))
        call->size = rng_below(r, 2);
    if (op_does(call, ASK) && op_has(call, 's') && rng_one_in(r, 8))
        call->size = pick_extreme(r);
    /* Room for blocks of gigabytes, which costs only addresses. */
    if (call->kind == OP_MI_RESERVE_OS_MEMORY && rng_one_in(r, 2))
        call->size = LIKELY_GRANTED >> rng_below(r, 4);
    if (op_has(call, 'j')) {
        call->offset = (uint32_t)rng_below(r, c->profile->own_count);
        call->size = pick_up_to(r, c->profile->own_limits[call->offset][0]);
        call->arg = pick_up_to(r, c->profile->own_limits[call->offset][1]);
    }
}

/* Gestures make the calls that take and give blocks, and a finished trace gets the others. */
static bool stands_alone(op_kind kind)
{
    call_verb verb = CALL_ROWS[kind].verb;
    return verb >= MEASURE && !(CALL_ROWS[kind].traits & MAKES_HEAP) && kind != OP_POOL &&
           kind != OP_POOL_AT && kind != OP_FORK && kind != OP_FREE_ALL;
}

static void emit_lone_call(composer *c, op_kind kind)
{
    op call = compose_call_of_kind(c, kind, compose_size(c));
    pick_rare_operands(c, &call);
    if (op_has_source(&call) && c->live.count) {
        const live_block *b = &c->live.items[rng_below(c->rng, c->live.count)];
        call.source = b->slot;
        call.heap = b->heap;
    } else if (op_has(&call, 'h')) {
        call.heap = pick_heap(c, &call);
    }
    op_tidy(&call);
    emit(c, call);
}

void make_wide_call(composer *c)
{
    const kind_list *kinds =
        c->favourites.count && !rng_one_in(c->rng, 4) ? &c->favourites : &c->wide;
    op_kind kind = OP_KINDS;
    for (size_t i = 0, seen = 0; i < kinds->count; i++)
        if (stands_alone(kinds->items[i]) && rng_one_in(c->rng, ++seen))
            kind = kinds->items[i];
    /* Printing statistics and reserving memory cost as much as many traces. */
    bool is_slow =
        kind < OP_KINDS && (CALL_ROWS[kind].letters & LETTER('Q') || kind == OP_MALLOC_STATS ||
                            kind == OP_MI_DEBUG_SHOW_ARENAS || kind == OP_MI_RESERVE_OS_MEMORY);
    if (kind < OP_KINDS && (!is_slow || rng_one_in(c->rng, c->out->count < 2 ? 2 : 16)))
        emit_lone_call(c, kind);
}

static void ask_about_room(composer *c)
{
    static const op_kind questions[] = {OP_LARGEST_FREE, OP_FREE_BYTES, OP_OWN_FUNCTION,
                                        OP_MALLINFO2};
    for (size_t i = 0; i < COUNT_OF(questions); i++)
        if (profile_offers(c->profile, questions[i]) && rng_one_in(c->rng, 2))
            emit_lone_call(c, questions[i]);
}

/* A block, a pool filled up behind it to the last byte, and then that block's size again. */
void probe_refusals(composer *c)
{
    size_t size = min_size(compose_size(c), c->pool_size / 2),
           least = rng_one_in(c->rng, 2) ? 1 : 16;
    kind_list favourites = c->favourites;
    c->favourites.count = 0;
    c->usual_take = OP_MALLOC;
    uint32_t slot = emit_malloc(c, size);
    for (size_t part = (size_t)1 << bit_width(c->pool_size / 2); part >= least; part /= 2)
        for (size_t n = part > 64 ? 1 + rng_one_in(c->rng, 4) : 3; n > 0; n--)
            emit_malloc(c, part);
    ask_about_room(c);
    emit_free(c, slot);
    if (rng_one_in(c->rng, 2))
        ask_about_room(c);
    emit_malloc(c, rng_one_in(c->rng, 4) ? size / 2 : size);
    emit_malloc(c, pick_near(c->rng, size + 8));
    c->favourites = favourites;
}

op pick_pool(rng *r, const profile *p)
{
    op pool =
        op_of(OP_POOL, rng_one_in(r, 8) ? p->pool_size - rng_below(r, min_size(p->pool_size, 64))
                                        : pick_room(r, p->pool_size));
    pool.offset = (uint32_t)(rng_one_in(r, 2)   ? rng_below(r, 64)
                             : rng_one_in(r, 2) ? 0
                                                : -pool.size % PAGE);
    return pool;
}

/* The sandbox lies high, and the others are where a signed or a wrapping sum goes wrong. */
void add_pool_address(rng *r, const profile *p, trace *t)
{
    const size_t middle = (size_t)1 << 31, size = round_up(p->pool_size, PAGE);
    const size_t places[] = {middle - size,        middle,
                             middle - PAGE,        middle - round_down(rng_below(r, size), PAGE),
                             middle - 256 * MIB,   TOP_OF_MEMORY - size,
                             TOP_OF_MEMORY - size, TOP_OF_MEMORY - size};
    size_t place = RNG_PICK(r, places);
    if (place <= middle || size + PAGE < ROOM_AT_THE_TOP)
        trace_insert(t, 0, op_of(OP_POOL_AT, place));
}

void add_checks(rng *r, const profile *p, trace *t)
{
    size_t mode = trace_mode_index(t->items, t->count);
    bool is_repeated = mode < t->count && t->items[mode].kind == OP_REPEAT;
    if (profile_offers(p, OP_FORK) && !is_repeated && t->count && rng_one_in(r, 128)) {
        size_t at = rng_below(r, t->count);
        trace_insert(t, at + 1,
                     (op){OP_FORK,
                          t->items[at].kind == OP_THREAD_EXIT ? MAIN_THREAD : t->items[at].thread,
                          NO_SLOT, NO_SLOT, .size = 0});
        return;
    }
    if (!profile_offers(p, OP_FREE_ALL) || mode < t->count || !rng_one_in(r, 3))
        return;
    /* A heap that cannot be made anew is compared with what it was. */
    if (!p->is_resettable)
        trace_insert(t, 0, op_of(OP_FREE_ALL, 0));
    VECTOR_PUSH(t, op_of(OP_FREE_ALL, 0));
}

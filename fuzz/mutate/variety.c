/* The same gestures through the target's other interfaces. A style favours a few of their calls,
 * and each call that a gesture makes may be turned into another with the same verb. */
#include "fuzz/mutate/composer.h"

#include "trace/rust_calls.h"

void choose_favourites(composer *c)
{
    c->favourites.count = 0;
    c->usual_take = OP_MALLOC;
    c->usual_heap = 0;
    if (!c->wide.count || rng_one_in(c->rng, 3))
        return;
    call_api api = CALL_ROWS[pick_kind(c->rng, &c->wide)].api;
    uint64_t one_in = (uint64_t)1 << rng_below(c->rng, 3);
    for (size_t i = 0; i < c->wide.count; i++)
        if (rng_one_in(c->rng, CALL_ROWS[c->wide.items[i]].api == api ? one_in : 32))
            c->favourites.items[c->favourites.count++] = c->wide.items[i];
}

static const live_block *find_live(const composer *c, uint32_t slot)
{
    for (size_t i = c->live.count; i-- > 0;)
        if (c->live.items[i].slot == slot)
            return &c->live.items[i];
    return NULL;
}

static bool suits(const call_row *row, const live_block *b)
{
    bool names_heap = row->letters & LETTER('h');
    if (!b)
        return !(row->traits & NEEDS_BLOCK);
    if (!(row->takes & b->origin) || (names_heap && !b->heap))
        return false;
    return !b->heap || row->verb != RESIZE || row->traits & IN_PLACE || row->api != MIMALLOC_API ||
           names_heap;
}

/* One with that verb which suits the block, or `otherwise`. `b` may be NULL. */
static op_kind pick_among(composer *c, const kind_list *kinds, call_verb verb, const live_block *b,
                          op_kind otherwise)
{
    size_t seen = 0;
    for (size_t i = 0; i < kinds->count; i++) {
        const call_row *row = &CALL_ROWS[kinds->items[i]];
        if (row->verb == verb && suits(row, b) && rng_one_in(c->rng, ++seen))
            otherwise = kinds->items[i];
    }
    return otherwise;
}

static void turn_into(composer *c, op *call, op_kind kind)
{
    op fresh = compose_call_of_kind(c, kind, op_bytes(call));
    if (op_has_count(&fresh) && op_overflows(call)) {
        fresh.arg = call->arg;
        fresh.size = call->size;
    }
    fresh.alignment = call->alignment ? call->alignment : fresh.alignment;
    fresh.thread = call->thread;
    fresh.slot = call->slot;
    fresh.source = call->source;
    op_tidy(&fresh);
    *call = fresh;
}

/* Most of Rust's layouts have a small alignment. A style gives them all the same, or each its own,
 * or the one that a type of that size would have. It has no field for that, so its sizes decide. */
static void turn_into_rust(composer *c, op *call)
{
    enum {
        SMALL_ALIGNMENTS = 5 /* from 1 to 16 */
    };
    uint64_t style = scramble(c->ceiling + c->palette[0]) % (2 * (uint64_t)SMALL_ALIGNMENTS);
    bool is_aligned = op_alignment(call);
    if (!recast_for_rust(call) || !op_does(call, TAKE) || is_aligned)
        return;
    if (style < SMALL_ALIGNMENTS)
        call->alignment = (size_t)1 << style;
    else if (style % 2)
        call->alignment = (size_t)1 << rng_below(c->rng, SMALL_ALIGNMENTS);
}

void vary(composer *c, op *call)
{
    if (profile_offers(c->profile, OP_RUST_ALLOC)) {
        turn_into_rust(c, call);
        return;
    }
    call_verb verb = row_of(call)->verb;
    const live_block *source = call->source == NO_SLOT ? NULL : find_live(c, call->source);
    unsigned origin = source ? source->origin : 0;
    if (is_wide(call->kind) || row_of(call)->api != C_API || verb == NUDGE)
        return;
    if (verb == TAKE && c->favourites.count && rng_one_in(c->rng, 4))
        c->usual_take = rng_one_in(c->rng, 8)
                            ? OP_MALLOC
                            : pick_among(c, &c->favourites, TAKE, NULL, OP_MALLOC);
    op_kind kind = verb == TAKE && c->usual_take != OP_MALLOC ? c->usual_take : call->kind;
    if (origin & ~row_of(call)->takes)
        kind = pick_among(c, &c->wide, verb, source, kind);
    if (verb != TAKE && c->favourites.count && !rng_one_in(c->rng, 4))
        kind = pick_among(c, &c->favourites, verb, source, kind);
    if (kind == call->kind)
        return;
    op before = *call;
    turn_into(c, call, kind);
    if (op_is(call, TOLD_ANY_USABLE) && source && rng_one_in(c->rng, 2))
        call->size = source->size + rng_below(c->rng, source->size / 4 + 16);
    bool names_heap = op_has(call, 'h') || (op_has(call, 'x') && rng_one_in(c->rng, 2));
    if (names_heap)
        call->heap =
            source && (source->heap || op_has(call, 'h')) ? source->heap : pick_heap(c, call);
    if (op_has(call, 'h') && !call->heap)
        *call = before;
}

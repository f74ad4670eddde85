#include "fuzz/mutate/composer.h"

#include "base/raw.h"
#include "fuzz/mutate/tagged_chunk.h"

#include <stdlib.h>

/* Anything larger probably failed, and is not worth building on. */

static live_block forget(composer *c, uint32_t slot)
{
    size_t i = c->live.count;
    while (i > 0 && c->live.items[i - 1].slot != slot)
        i--;
    if (i == 0)
        return (live_block){0};
    live_block gone = c->live.items[i - 1];
    raw_copy(&c->live.items[i - 1], &c->live.items[i], (c->live.count-- - i) * sizeof(live_block));
    return gone;
}

static void follow(composer *c, const op *call)
{
    bool granted = op_allocates(call) && op_bytes(call) <= LIKELY_GRANTED;
    if (op_is(call, IN_PLACE))
        return;
    live_block source = {0};
    if (call->source != NO_SLOT && (ends_source(call, granted) || fills_slot(call, granted)))
        source = forget(c, call->source);
    if (granted)
        VECTOR_PUSH(&c->live,
                    (live_block){call->slot, op_bytes(call), row_of(call)->makes,
                                 call->heap && !(call->flags & FLAG_HEAP_IS_CACHE) ? call->heap
                                                                                   : source.heap});
    if (is_wide(call->kind))
        follow_heaps(c, call);
    if (!op_is_directive(call))
        c->thread = call->thread;
}

/* Sizes already in the trace, and sizes that merging or splitting its chunks would give. */
static size_t borrowed_size(composer *c)
{
    const op *call = &c->out->items[rng_below(c->rng, c->out->count)];
    size_t size = op_allocates(call) ? op_bytes(call) : SIZE_MAX;
    return size <= 4 * MIB ? size : pick_size(c->rng, c->profile, c->ceiling);
}

static void choose_style(composer *c)
{
    rng *r = c->rng;
    c->ceiling = pick_ceiling(r, c->profile);
    c->palette_count = rng_between(r, 1, MAX_PALETTE);
    for (size_t i = 0; i < c->palette_count; i++)
        c->palette[i] = c->out->count > 1 && !rng_one_in(r, 3)
                            ? borrowed_size(c)
                            : pick_size(r, c->profile, c->ceiling);
    uint64_t roll = rng_next(r);
    bool has_pages = rng_one_in(r, 8), is_plain = rng_one_in(r, 4);
    c->kinds = (call_set){0};
    for (size_t i = 1; i < c->allocating.count && !is_plain; i++) {
        op_kind kind = c->allocating.items[i];
        if (profile_offers(c->profile, kind) &&
            (CALL_ROWS[kind].traits & STARTS_A_PAGE ? has_pages : (roll & roll >> 32) >> i & 1))
            set_add(&c->kinds, kind);
    }
    choose_favourites(c);
}

void composer_init(composer *c, rng *r, const profile *p)
{
    *c = (composer){.rng = r, .profile = p};
    FOR_EACH_KIND (kind) {
        op call = op_of(kind, 0);
        bool is_plain = !is_wide(kind) && row_of(&call)->api == C_API;
        if (is_plain && op_allocates(&call))
            c->allocating.items[c->allocating.count++] = call.kind;
        if (is_plain && (op_has_alignment(&call) || op_alignment(&call)))
            c->aligning.items[c->aligning.count++] = call.kind;
        if (is_plain && op_does(&call, NUDGE))
            c->nudging.items[c->nudging.count++] = call.kind;
        if (is_wide(kind) && profile_offers(p, kind) && !op_is(&call, REFUSES_MEMORY))
            c->wide.items[c->wide.count++] = call.kind;
    }
}

void composer_start(composer *c, trace *out, uint32_t first_slot)
{
    c->out = out;
    c->next_slot = first_slot;
    c->live.count = c->aims.count = 0;
    c->thread = MAIN_THREAD;
    c->lowest = 0;
    c->highest = (int64_t)(c->pool_size = c->profile->pool_size);
    raw_fill(c->heaps, 0, sizeof c->heaps);
    for (size_t i = 0; i < out->count; i++)
        follow(c, &out->items[i]);
    choose_style(c);
}

void composer_free(composer *c)
{
    free(c->live.items);
    free(c->aims.items);
}

static size_t from_palette(composer *c)
{
    return c->palette[rng_below(c->rng, c->palette_count)];
}

size_t compose_size(composer *c)
{
    size_t size = from_palette(c), other = tagged_chunk(c->profile, from_palette(c));
    if (c->aims.count && rng_one_in(c->rng, 2))
        return c->aims.items[rng_below(c->rng, c->aims.count)];
    switch (rng_below(c->rng, 16)) {
    case 0:
    case 1:
        return pick_size(c->rng, c->profile, c->ceiling);
    case 2:
    case 3:
        return pick_near(c->rng, size);
    case 4:
        return pick_near(c->rng, tagged_chunk(c->profile, size) + other - TAG_SIZE);
    case 5:
        return pick_near(c->rng, size > other ? size - other : size / 2);
    default:
        return size;
    }
}

static void pick_operands(composer *c, op *call)
{
    rng *r = c->rng;
    if (op_has(call, 'x') && rng_one_in(r, 2))
        call->alignment = pick_alignment(r, call->size, c->ceiling);
    if (op_has(call, 'o'))
        call->offset = (uint32_t)(rng_one_in(r, 2)   ? 8 * rng_below(r, 9)
                                  : rng_one_in(r, 2) ? rng_below(r, 64)
                                                     : rng_below(r, min_size(call->size, MIB) + 2));
    if (op_has(call, 'e') && rng_one_in(r, 2))
        call->arg = rng_one_in(r, 16) ? SIZE_MAX - call->size : compose_size(c);
    call->flags = rng_one_in(r, 2) ? 0 : (uint8_t)rng_below(r, FLAG_HEAP_IS_CACHE);
    op_tidy(call);
}

op compose_call_of_kind(composer *c, op_kind kind, size_t size)
{
    op call = op_of(kind, size);
    if (op_has_count(&call))
        pick_factors(c->rng, size, &call);
    if (op_has_alignment(&call))
        call.alignment = pick_alignment(c->rng, size, c->ceiling);
    if (is_wide(kind))
        pick_operands(c, &call);
    if (kind == OP_ALIGNED_ALLOC && is_power_of_two(call.alignment) &&
        call.alignment <= c->ceiling && rng_one_in(c->rng, 2))
        call.size = round_up(size, call.alignment);
    return call;
}

op compose_allocation(composer *c, size_t size)
{
    op_kind kind = OP_MALLOC;
    for (int tries = 0; tries < 2 && kind == OP_MALLOC && !set_is_empty(&c->kinds); tries++) {
        op_kind candidate = c->allocating.items[rng_between(c->rng, 1, c->allocating.count - 1)];
        kind = set_has(&c->kinds, candidate) ? candidate : OP_MALLOC;
    }
    return compose_call_of_kind(c, kind, size);
}

void emit(composer *c, op call)
{
    call.thread = op_is_directive(&call) ? MAIN_THREAD : c->thread;
    if (c->wide.count)
        vary(c, &call);
    follow(c, &call);
    VECTOR_PUSH(c->out, call);
}

uint32_t emit_allocation(composer *c, op call)
{
    call.slot = c->next_slot++;
    emit(c, call);
    return call.slot;
}

uint32_t emit_malloc(composer *c, size_t size)
{
    return emit_allocation(c, (op){.kind = OP_MALLOC, .source = NO_SLOT, .size = size});
}

uint32_t emit_any(composer *c, size_t size)
{
    return emit_allocation(c, compose_allocation(c, size));
}

void emit_free(composer *c, uint32_t slot)
{
    emit(c, (op){.kind = OP_FREE, .slot = NO_SLOT, .source = slot});
}

void emit_realloc(composer *c, size_t live_index, op call)
{
    call.slot = call.source = c->live.items[live_index].slot;
    emit(c, call);
}

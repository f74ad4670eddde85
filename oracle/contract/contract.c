/* The live blocks: where they are and what they hold. */
#include "oracle/contract/judges.h"

static bool is_held(contract *c, const block *b)
{
    size_t range = c->calls->range.size, offset = (size_t)b->start - RANGE_START;
    if (range)
        return (offset < range && b->usable <= range - offset) ||
               broke(c, RULE_OUTSIDE_HEAP, NULL,
                     "the %zu bytes at offset %#zx are not all in its range of %zu", b->usable,
                     offset, range);
    return (host_holds(c, b->start, b->usable) && (!c->regions.count || lies_in_regions(c, b))) ||
           broke(c, RULE_OUTSIDE_HEAP, NULL,
                 "the %zu bytes at %#zx, from call %zu, are not all in memory that it holds",
                 b->usable, host_offset(c, b->start), (size_t)b->born);
}

static bool is_whole(contract *c, const block *b, rule_id otherwise)
{
    if (c->calls->range.size)
        return true;
    if (!is_held(c, b))
        return false;
    pattern p = pattern_of(b);
    host_touch(c, b, otherwise == RULE_BLOCK_CHANGED ? RULE_OUTSIDE_HEAP : otherwise);
    size_t at = pattern_compare(&c->facts.sampling, p, b->start, b->usable);
    host_touch(c, NULL, otherwise);
    return at == ALL_MATCH ||
           broke(c, otherwise, NULL,
                 "byte %zu of the live %zu-byte block at %#zx, from call %zu, went from 0x%02x "
                 "to 0x%02x",
                 at, b->usable, host_offset(c, b->start), (size_t)b->born, pattern_byte(p.seed, at),
                 (uint8_t)b->start[at]);
}

bool contract_check_block(contract *c, const block *b)
{
    return is_whole(c, b, RULE_BLOCK_CHANGED);
}

static bool is_past_refusal(run_of_requests *run, const op *call)
{
    if (run->stage == RUN_IS_NEXT)
        *run = (run_of_requests){RUN_IS_GRANTED, *call};
    const op *first = &run->request;
    if (!op_does(call, TAKE) || call->kind != first->kind || op_bytes(call) != op_bytes(first) ||
        call->alignment != first->alignment)
        run->stage = NO_RUN;
    return run->stage == RUN_WAS_REFUSED;
}

bool contract_allows(contract *c, op *call)
{
    unsigned thread = call->thread;
    bool is_allowed =
        !(c->until_refused.stage && is_past_refusal(&c->until_refused, call)) &&
        fit_call(&c->held, call).can_be_made && (call->thread == thread || op_does(call, GIVE)) &&
        (!op_has(call, 'd') || region_fits(c, call)) && suits_range(c->calls->range, call);
    if (!is_allowed && op_allocates(call) && call->slot != call->source &&
        block_in(&c->held, call->slot)->state != HOLDS_BLOCK)
        c->held.items[call->slot] = (block){0};
    /* Whatever an earlier trace left in the slot is no part of this call. */
    if (block_in(&c->held, call->source)->state != HOLDS_BLOCK)
        call->source = NO_SLOT;
    call->thread = (uint16_t)thread;
    return is_allowed;
}

call_result contract_call(contract *c, const op *call)
{
    if (op_does(call, ASK))
        return (call_result){0}; /* its judge asks */
    if (op_has(call, 'd'))
        return call_with_region(c, call);
    return call_target(c->calls, heap_for(c, call), call, block_in(&c->held, call->source));
}

bool contract_before(contract *c, const op *call)
{
    const block *source = block_in(&c->held, call->source);
    if (op_is(call, ENDS_BLOCKS))
        return before_heap_ends(c, call);
    if (source->state != HOLDS_BLOCK || !(op_resizes(call) || op_does(call, GIVE)))
        return true;
    if (!contract_check_block(c, source))
        return false;
    host_lock(c, source, false);
    return op_does(call, GIVE) || prepare_resize(c, call, source);
}

bool contract_admit(contract *c, uint32_t slot)
{
    block *b = &c->held.items[slot];
    bool is_inside = is_held(c, b);
    const block *other = is_inside ? host_claim(c, slot) : NULL;
    if (other)
        broke(c, RULE_OVERLAP, NULL,
              "the new block (%zu bytes at %#zx) overlaps the live one from call %zu "
              "(%zu bytes at %#zx)",
              b->usable, host_offset(c, b->start), (size_t)other->born, other->usable,
              host_offset(c, other->start));
    if (!is_inside || other)
        *b = (block){0};
    return is_inside && !other;
}

static bool after_allocation(contract *c, const op *call, const call_result *result,
                             uint64_t number)
{
    block old = *block_in(&c->held, call->source);
    bool has_source = old.state == HOLDS_BLOCK, granted = result->block;
    if (!granted && c->until_refused.stage)
        c->until_refused.stage = RUN_WAS_REFUSED;
    op made = *call;
    made.size = result->answer ? result->answer : call->size;
    if ((op_has(call, 'r') && !judge_result_code(c, call, result)) ||
        (granted && !judge_new_block(c, &made, result)) || !judge_choices(c, call, result))
        return false;
    if (granted && made.size < min_size(old.size, call->size))
        return broke(c, RULE_USABLE_TOO_SMALL, NULL, "it cut the block to %zu bytes", made.size);
    /* A trace may count on a heap's end that did not come. */
    if (call->slot != call->source && block_in(&c->held, call->slot)->state == HOLDS_BLOCK) {
        host_lock(c, &c->held.items[call->slot], false);
        host_release(c, &c->held.items[call->slot]);
    }
    if (has_source && ends_source(call, granted))
        host_release(c, &old);
    block *new = apply_call(&c->held, &made, granted);
    if (has_source && !ends_source(call, granted)) {
        host_lock(c, &old, true);
        return is_whole(c, &old, RULE_FAILED_REALLOC_DAMAGED);
    }
    if (!new)
        return true;
    new->start = result->block;
    new->usable = max_size(new->size, result->usable);
    new->born = number;
    new->handle = result->handle;
    new->is_misaligned =
        op_has_odd_alignment(call) || keeps_misalignment(&old, result) ||
        (new->alignment && ((size_t)result->block + call->offset) & (new->alignment - 1));
    return contract_admit(c, call->slot) &&
           (!(has_source || op_zeroes(call)) ||
            judge_contents(c, call, has_source ? &old : NULL, new, result->is_emulated)) &&
           (!op_has(call, 'x') || op_is(call, IN_PLACE) ||
            judge_foretold_size(c, call, result->usable));
}

bool contract_after(contract *c, const op *call, const call_result *result, uint64_t number)
{
    if ((row_of(call)->api == CXX_API || call->kind == OP_FORK) && !judge_failure(c, call, result))
        return false;
    if (c->facts.judges_refusals && !judge_refusal(c, call, result->block))
        return false;
    if (op_allocates(call))
        return after_allocation(c, call, result, number);
    if (op_does(call, ASK))
        return judge_query(c, call);
    if (op_does(call, HEAP) || call->kind == OP_THREAD_EXIT)
        return after_heap_call(c, call, result);
    if (result->changed_errno && !judge_choices(c, call, result))
        return false;
    const block *source = block_in(&c->held, call->source);
    if (source->state != HOLDS_BLOCK)
        return true;
    if (ends_source(call, false))
        host_release(c, source);
    apply_call(&c->held, call, false);
    return !op_does(call, MEASURE) || result->usable >= source->usable ||
           broke(c, RULE_USABLE_SHRANK, NULL,
                 "the block from call %zu had %zu usable bytes, now %zu", (size_t)source->born,
                 source->usable, result->usable);
}

void contract_fill(contract *c, const op *call)
{
    const block *b = block_in(&c->held, call->slot);
    if (b->state != HOLDS_BLOCK || c->calls->range.size)
        return;
    host_touch(c, b, RULE_OUTSIDE_HEAP);
    pattern_fill(&c->facts.sampling, pattern_of(b), b->start);
    host_touch(c, NULL, RULE_OUTSIDE_HEAP);
    host_lock(c, b, true);
}

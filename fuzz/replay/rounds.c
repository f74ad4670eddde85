#include "fuzz/replay/rounds.h"

#include "fuzz/replay/step.h"

enum {
    MAX_ADDRESSES = 1 << 15
};

/* In later rounds, a block from before the directive may be gone. */
static void lay_out_round(repetition *r)
{
    const hosted_contract *c = &r->session->contract;
    map filled = {0};
    r->round.count = 0;
    for (size_t i = 0; i < r->count; i++) {
        op call = r->body[i];
        if (call.source != NO_SLOT && !map_get(&filled, call.source + 1) &&
            contract_slot(c, call.source)->state == HELD_BLOCK)
            call.source = NO_SLOT;
        if (op_allocates(&call))
            map_put(&filled, call.slot + 1, 1);
        VECTOR_PUSH(&r->round, call);
    }
    map_free(&filled);
}

typedef struct {
    repetition *repetition;
    size_t failures, padding;
    call_observer *outer;
    void *outer_context;
} round_tally;

static void observe_call(void *context, session *s, const op *call, const call_result *result)
{
    round_tally *tally = context;
    repetition *r = tally->repetition;
    tally->failures +=
        op_allocates(call) && !op_is(call, IN_PLACE) && op_bytes(call) && !result->block;
    tally->padding += result->block ? min_size(call->alignment, GIB) : 0;
    r->peak = max_size(r->peak, s->contract.live_bytes + tally->padding);
    uintptr_t address = op_is(call, MAKES_HEAP) ? result->answer : (uintptr_t)result->block;
    if (address && !map_get(&r->addresses, address)) {
        r->met_new_address = true;
        if (r->addresses.count < MAX_ADDRESSES)
            map_put(&r->addresses, address, 1);
    }
    if (tally->outer && r->rounds == 0)
        tally->outer(tally->outer_context, s, call, result);
}

static bool free_what_is_left(repetition *r)
{
    session *s = r->session;
    for (const op *call = r->body; call < r->body + r->count; call++) {
        if (!op_allocates(call) || contract_slot(&s->contract, call->slot)->state != HOLDS_BLOCK)
            continue;
        s->calls = r->position + r->count - 1;
        s->status->repeated_calls++;
        if (!run_in_order(s, &(op){OP_FREE, MAIN_THREAD, NO_SLOT, call->slot, .line = call->line},
                          1))
            return false;
    }
    return true;
}

static bool run_round(repetition *r)
{
    session *s = r->session;
    round_tally tally = {r, 0, 0, s->observer, s->observer_context};
    if (r->rounds == 1 || r->rounds == 2)
        lay_out_round(r);
    s->calls = r->position;
    s->is_past_first_round = r->rounds > 0;
    s->status->repeated_calls += r->rounds ? r->count : 0;
    s->observer = observe_call;
    s->observer_context = &tally;
    bool ok = run_in_order(s, r->rounds ? r->round.items : r->body, r->count);
    s->observer = NULL;
    ok = ok && free_what_is_left(r);
    foreign_advance_clock(MILLISECONDS_FOR_A_ROUND);
    s->observer = tally.outer;
    s->observer_context = tally.outer_context;
    r->first_failures = r->rounds++ ? r->first_failures : tally.failures;
    r->always_fell_short &= tally.failures > r->first_failures;
    r->full_rounds += tally.failures <= r->first_failures;
    return ok;
}

bool run_rounds(repetition *r, size_t count)
{
    r->met_new_address = false;
    r->always_fell_short = true;
    while (count-- > 0)
        if (!run_round(r))
            return false;
    return true;
}

void repetition_free(repetition *r)
{
    trace_free(&r->round);
    map_free(&r->addresses);
}

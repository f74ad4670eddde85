/* A balanced trace, repeated, must settle.
 *
 * After the rounds that were asked for, their number is doubled for as long as memory rises or new
 * addresses come. Only growth far past what any cache or quarantine holds is a violation. */
#include "alloc/system/pages.h"
#include "base/map.h"
#include "fuzz/replay/step.h"
#include "oracle/contract/results.h"

#include <stdlib.h>

enum {
    MAX_ADDRESSES = 1 << 15,
    PATIENCE_IN_CALLS = 1 << 18, /* for new addresses that cost no memory */
    BYTES_LIKE_A_CALL = 8192,    /* in what they may cost to clear or copy */
    CALLS_LIKE_A_HANDOVER = 8,
    MAX_CALLS = 1 << 25,
    RISES_FOR_A_VERDICT = 3,
    /* A cache of scraps can pin a block for each of its places, and glibc's has 448. */
    ROUNDS_FOR_A_VERDICT = 2048,
    ROOM_TO_SPARE = 8, /* running out counts only in a heap this many times the trace's needs */
};

typedef struct {
    session *session;
    const op *body;
    size_t count;
    uint64_t position; /* of the directive */
    trace round;
    map addresses;
    size_t rounds, peak, first_failures;
    bool met_new_address, always_fell_short;
} repetition;

/* In later rounds, a block from before the directive may be gone. */
static void lay_out_round(repetition *r)
{
    const contract *c = &r->session->contract;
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

static void tally_call(void *context, session *s, const op *call, const call_result *result)
{
    round_tally *tally = context;
    repetition *r = tally->repetition;
    tally->failures += op_allocates(call) && op_bytes(call) && !result->block;
    tally->padding += result->block && op_has_alignment(call) ? min_size(call->arg, GIB) : 0;
    r->peak = max_size(r->peak, s->contract.live_bytes + tally->padding);
    if (result->block && !map_get(&r->addresses, (uintptr_t)result->block)) {
        r->met_new_address = true;
        if (r->addresses.count < MAX_ADDRESSES)
            map_put(&r->addresses, (uintptr_t)result->block, 1);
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
    s->status->repeated_calls += r->rounds ? r->count : 0;
    s->observer = tally_call;
    s->observer_context = &tally;
    bool ok = run_in_order(s, r->rounds ? r->round.items : r->body, r->count);
    s->observer = NULL;
    ok = ok && free_what_is_left(r);
    s->observer = tally.outer;
    s->observer_context = tally.outer_context;
    r->first_failures = r->rounds++ ? r->first_failures : tally.failures;
    r->always_fell_short &= tally.failures > r->first_failures;
    return ok;
}

static bool run_rounds(repetition *r, size_t count)
{
    r->met_new_address = false;
    r->always_fell_short = true;
    while (count-- > 0)
        if (!run_round(r))
            return false;
    return true;
}

/* An allocator that maps ahead shows its growth only in the pages that it touches. */
static process_memory measure(const session *s)
{
    process_memory memory = s->subject.sandboxed ? (process_memory){0} : pages_of_process();
    memory.mapped += sandbox_used(s->memory)->granted;
    return memory;
}

static size_t growth(process_memory from, process_memory to)
{
    return max_size(to.mapped - min_size(to.mapped, from.mapped),
                    to.resident - min_size(to.resident, from.resident));
}

static bool has_room_to_spare(const repetition *r)
{
    const session *s = r->session;
    size_t room = s->subject.target->pool_size  ? s->subject.target->pool_size
                  : s->subject.takes_heap_limit ? 2 * MIB
                                                : 8 * MIB;
    return !s->is_disturbed && r->peak <= room / ROOM_TO_SPARE;
}

static size_t cost_of_round(const repetition *r)
{
    size_t handovers = 0;
    for (size_t i = 0; r->session->subject.target->thread_safe && i < r->count; i++)
        handovers += r->body[i].thread != (i ? r->body[i - 1].thread : MAIN_THREAD);
    return r->count + r->peak / BYTES_LIKE_A_CALL + handovers * CALLS_LIKE_A_HANDOVER;
}

static size_t most_rounds(const repetition *r)
{
    return max_size(MAX_CALLS / cost_of_round(r), 2 * ROUNDS_FOR_A_VERDICT);
}

static bool settles(repetition *r)
{
    session *s = r->session;
    process_memory start = measure(s), last = start;
    size_t rises = 0, quiet_calls = 0;
    while (quiet_calls < PATIENCE_IN_CALLS && r->rounds < most_rounds(r)) {
        bool ran_out = r->always_fell_short;
        if (!run_rounds(r, r->rounds))
            return false;
        process_memory next = measure(s);
        bool rose = growth(last, next), is_steady = 3 * growth(last, next) > growth(start, next);
        rises += rose;
        /* Growth too slow for a verdict within the most rounds earns no more patience. */
        bool may_matter = growth(last, next) * (most_rounds(r) / max_size(r->rounds, 1) + 1) * 2 >
                          growth_allowance(&s->settings, r->peak);
        quiet_calls = rose && may_matter ? 0 : quiet_calls + r->rounds * cost_of_round(r) / 2;
        last = next;
        if (ran_out && r->always_fell_short && has_room_to_spare(r))
            return VIOLATION(&s->contract, RULE_UNBOUNDED_GROWTH,
                             "by round %zu it had run out of memory for good, though no round "
                             "holds over %zu bytes",
                             r->rounds / 4, r->peak) ||
                   conclude(s);
        if (is_steady && rises >= RISES_FOR_A_VERDICT &&
            (r->rounds >= ROUNDS_FOR_A_VERDICT || s->settings.shrinks_growth) &&
            growth(start, next) > growth_allowance(&s->settings, r->peak))
            return VIOLATION(
                       &s->contract, RULE_UNBOUNDED_GROWTH,
                       "it grew by %zu KiB in %zu rounds, though no round holds over %zu bytes",
                       growth(start, next) / KIB, r->rounds, r->peak) ||
                   conclude(s);
        bool is_running_out = !ran_out && r->always_fell_short;
        if (!rose && !r->met_new_address && !is_running_out)
            break;
    }
    return true;
}

bool run_repeatedly(session *s, const op *body, size_t count, size_t rounds)
{
    repetition r = {s, body, count, s->calls, .rounds = 0};
    s->is_repeating = true;
    bool ok = !count || !rounds || (run_rounds(&r, rounds) && settles(&r));
    s->is_repeating = false;
    trace_free(&r.round);
    map_free(&r.addresses);
    return ok;
}

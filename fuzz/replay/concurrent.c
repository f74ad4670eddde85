/* Threads that really run at once. A call waits only for the calls that it takes a block from.
 *
 * No lock is shared, so that the calls collide as often as they can. Each thread judges results and
 * bytes as it goes. Between segments all stand still, and overlaps and invariants are judged. */
#include "base/clock.h"
#include "base/map.h"
#include "base/threads.h"
#include "fuzz/replay/step.h"

#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>

enum {
    SEGMENT_CALLS = 1024,
    SPINS_PER_YIELD = 256
};
#define SECONDS_TO_STAND_STILL 0.2

typedef struct {
    session *session;
    const op *calls;
    size_t count;
    uint16_t awaited[SEGMENT_CALLS][2]; /* a call's index, plus one */
    atomic_uint done[SEGMENT_CALLS];
    atomic_uint arrived, left;
    unsigned parties;
    atomic_bool failed;
} segment;

typedef struct {
    segment *segment;
    unsigned thread;
    hosted_contract contract; /* a view of the session's, with a finding of its own */
    finding found;
    call_tally tally;
} part;

static bool await_count(const segment *g, const atomic_uint *counter, unsigned count)
{
    for (unsigned spins = 1; *counter < count && !g->failed; spins++)
        if (spins % SPINS_PER_YIELD == 0)
            sched_yield();
    return !g->failed;
}

static bool await_blocks(segment *g, size_t index)
{
    for (size_t i = 0; i < 2; i++) {
        size_t other = g->awaited[index][i];
        if (!other || g->calls[other - 1].thread == g->calls[index].thread)
            continue;
        if (!await_count(g, &g->done[other - 1], 1))
            return false;
        declare_acquire(&g->done[other - 1]);
    }
    return !g->failed;
}

static bool judge_alongside(part *p, op call, uint64_t number)
{
    session *s = p->segment->session;
    const block *source = contract_slot(&p->contract, call.source);
    if (op_is_directive(&call) && target_offers(s->tested.calls, call.kind))
        direct(s, &call);
    if (op_is_directive(&call) || op_does(&call, MISUSE) || source->state == HELD_BLOCK ||
        !adapt_call(s, &p->contract.core, &call, &p->tally))
        return true;
    if (!contract_before(&p->contract.core, &call))
        return false;
    call_result result = contract_call(&p->contract.core, &call);
    tally_call(&p->tally, &call, &result);
    hide_accesses(true);
    bool ok = contract_after(&p->contract.core, &call, &result, number);
    if (ok)
        contract_fill(&p->contract.core, &call);
    else
        p->found.function = call.kind + 1U;
    hide_accesses(false);
    return ok;
}

static bool play_part(part *p)
{
    segment *g = p->segment;
    for (size_t i = 0; i < g->count; i++) {
        if (g->calls[i].thread != p->thread)
            continue;
        if (!await_blocks(g, i))
            return true;
        p->found.call = g->session->calls + i + 1;
        if (!judge_alongside(p, g->calls[i], p->found.call))
            return false;
        declare_release(&g->done[i]);
        atomic_store_explicit(&g->done[i], 1, memory_order_release);
    }
    return true;
}

/* The others may be stuck in a broken heap. The finding outlasts the process. */
static void halt_all(part *p)
{
    segment *g = p->segment;
    run_status *status = g->session->status;
    if (atomic_exchange(&g->failed, true))
        return;
    status->finding = p->found;
    status->call = p->found.call;
    conclude(g->session);
    for (double deadline = now() + SECONDS_TO_STAND_STILL; g->left + 1 < g->parties; sched_yield())
        if (now() > deadline)
            abort();
}

static void run_part(void *context)
{
    part *p = context;
    segment *g = p->segment;
    jmp_buf landing;
    g->arrived++;
    await_count(g, &g->arrived, g->parties);
    sandbox_catch_stop(g->session->memory, &landing);
    if (setjmp(landing)) {
        report_stop(&p->found, g->session->memory);
        halt_all(p);
    } else if (!play_part(p)) {
        halt_all(p);
    }
    sandbox_catch_stop(g->session->memory, NULL);
    g->left++;
}

/* A thread's exit ends the segment, since the next call with its mark is a new thread's. A call
 * that needs stillness is made alone. */
static void plan_segment(segment *g, size_t available)
{
    session *s = g->session;
    map last_use = {0};
    size_t bulk = 0;
    while (g->count < min_size(available, SEGMENT_CALLS) &&
           !op_needs_stillness(&g->calls[g->count])) {
        const op *call = &g->calls[g->count++];
        const uint32_t slots[] = {call->source, call->slot == call->source ? NO_SLOT : call->slot};
        for (size_t i = 0; i < 2; i++) {
            if (slots[i] == NO_SLOT)
                continue;
            g->awaited[g->count - 1][i] = (uint16_t)map_get(&last_use, slots[i] + 1);
            map_put(&last_use, slots[i] + 1, g->count);
            contract_make_room(&s->contract, slots[i]);
        }
        bulk += bytes_at_stake(call);
        if (call->kind == OP_THREAD_EXIT)
            break;
    }
    announce_cost(s, bulk, 0);
    map_free(&last_use);
}

static bool run_segment(segment *g)
{
    session *s = g->session;
    VECTOR(part) parts = {0};
    contract_suspend_overlaps(&s->contract);
    for (size_t i = 0; i < g->count; i++) {
        size_t known = 0;
        while (known < parts.count && parts.items[known].thread != g->calls[i].thread)
            known++;
        if (known == parts.count)
            VECTOR_PUSH(&parts, (part){g, g->calls[i].thread, s->contract, .found.call = 0});
    }
    g->parties = (unsigned)parts.count;
    s->status->call = s->calls + g->count;
    s->status->beats++;
    for (size_t i = 0; i < parts.count; i++) {
        parts.items[i].contract.found = &parts.items[i].found;
        parts.items[i].contract.terms.would_grant = NULL;
        parts.items[i].contract.core.is_in_motion = true;
        start_thread(s, parts.items[i].thread);
    }
    for (size_t i = 0; i < parts.count; i++)
        if (parts.items[i].thread != MAIN_THREAD)
            thread_pool_start(&s->threads, parts.items[i].thread, run_part, &parts.items[i]);
    for (size_t i = 0; i < parts.count; i++)
        if (parts.items[i].thread == MAIN_THREAD)
            run_part(&parts.items[i]);
    for (size_t i = 0; i < parts.count; i++)
        if (parts.items[i].thread != MAIN_THREAD)
            thread_pool_wait(&s->threads, parts.items[i].thread);
    for (size_t i = 0; s->role == ACTOR_TARGET && i < parts.count; i++)
        tally_add(&s->status->tally, &parts.items[i].tally);
    free(parts.items);
    s->calls += g->count;
    return !g->failed;
}

static bool judge_standstill(session *s, void *context)
{
    (void)context;
    return (contract_resume_overlaps(&s->contract) && walk_at_end(s)) || conclude(s);
}

bool run_concurrently(session *s, const op *calls, size_t count)
{
    s->predicts = false;
    sandbox_set_backing(s->memory, SANDBOX_ZEROED);
    for (const op *end = calls + count; calls < end && !s->is_over;) {
        if (op_needs_stillness(calls)) {
            if (!run_in_order(s, calls++, 1))
                return false;
            continue;
        }
        segment g = {.session = s, .calls = calls};
        plan_segment(&g, (size_t)(end - calls));
        if (!run_segment(&g))
            return false;
        calls += g.count;
        if (calls[-1].kind == OP_THREAD_EXIT)
            end_thread(s, calls[-1].thread);
        if (!run_guarded(s, judge_standstill, NULL))
            return false;
        if (calls[-1].kind == OP_THREAD_EXIT)
            apply_call(&s->contract.core.held, &calls[-1], true);
    }
    return true;
}

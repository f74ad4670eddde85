#include "fuzz/replay/segment.h"

#include "base/clock.h"
#include "base/threads.h"

#include <sched.h>
#include <stdlib.h>

#define SECONDS_TO_STAND_STILL 0.2

typedef VECTOR(part) part_list;

bool judge_alongside(part *p, size_t index)
{
    session *s = p->segment->session;
    op call = p->segment->calls[index];
    p->found.call = s->calls + index + 1;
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
    bool ok = contract_after(&p->contract.core, &call, &result, p->found.call);
    if (ok)
        contract_fill(&p->contract.core, &call);
    else
        p->found.function = call.kind + 1U;
    hide_accesses(false);
    if (ok && p->segment->takes_turns && s->observer)
        s->observer(s->observer_context, s, &p->segment->calls[index], &result);
    return ok;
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
    if (g->on_halt)
        g->on_halt();
    for (double deadline = now() + SECONDS_TO_STAND_STILL; g->left + 1 < g->parties; sched_yield())
        if (now() > deadline)
            abort();
}

static void run_part(void *context)
{
    part *p = context;
    segment *g = p->segment;
    jmp_buf landing;
    sandbox_catch_stop(g->session->memory, &landing);
    if (setjmp(landing)) {
        report_stop(&p->found, g->session->memory);
        halt_all(p);
    } else if (!g->play(p)) {
        halt_all(p);
    }
    sandbox_catch_stop(g->session->memory, NULL);
    g->left++;
}

static void add_part(segment *g, part_list *parts, unsigned thread)
{
    for (size_t i = 0; i < parts->count; i++)
        if (parts->items[i].thread == thread)
            return;
    VECTOR_PUSH(parts, (part){g, thread, g->session->contract, .found.call = 0});
}

static void prepare_session(const segment *g)
{
    session *s = g->session;
    size_t bulk = 0;
    for (const op *call = g->calls; call < g->calls + g->count; call++) {
        contract_make_room(&s->contract, call->source);
        contract_make_room(&s->contract, call->slot);
        bulk += bytes_at_stake(call);
    }
    announce_cost(s, bulk, 0);
    s->predicts = false;
    sandbox_set_backing(s->memory, SANDBOX_ZEROED);
    contract_suspend_overlaps(&s->contract);
    s->status->call = s->calls + g->count;
    s->status->beats++;
}

static void run_parts(segment *g)
{
    session *s = g->session;
    part_list parts = {0};
    if (g->takes_turns)
        add_part(g, &parts, MAIN_THREAD);
    for (size_t i = 0; i < g->count; i++)
        add_part(g, &parts, g->calls[i].thread);
    g->parties = (unsigned)parts.count;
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
}

static bool judge_standstill(session *s, void *context)
{
    (void)context;
    return (contract_resume_overlaps(&s->contract) && walk_at_end(s)) || conclude(s);
}

bool run_segment(segment *g)
{
    session *s = g->session;
    prepare_session(g);
    run_parts(g);
    s->calls += g->count;
    if (g->failed)
        return false;
    s->status->call = s->calls;
    for (const op *call = g->calls; call < g->calls + g->count; call++)
        if (call->kind == OP_THREAD_EXIT)
            end_thread(s, call->thread);
    if (!run_guarded(s, judge_standstill, NULL))
        return false;
    for (const op *call = g->calls; call < g->calls + g->count; call++)
        if (call->kind == OP_THREAD_EXIT)
            apply_call(&s->contract.core.held, call, true);
    return true;
}

#include "fuzz/findings/trigger.h"

#include "base/clock.h"
#include "base/process.h"

#include <stdlib.h>
#include <string.h>

#define SECONDS_TO_EXPERIMENT 0.7
#define LARGEST_TRIED (64 * MIB)
enum {
    CANDIDATES = 3,
    A_SHORT_TRACE = 12,
    SLOTS_TOLD_APART = 512
};

static bool is_extreme(const op *call)
{
    return op_bytes(call) > LARGEST_ORDINARY || call->alignment > LARGEST_ORDINARY;
}

static unsigned rarity(const op *call)
{
    if (!op_allocates(call))
        return 0;
    bool is_plain =
        call->kind == OP_MALLOC || (call->kind == OP_RUST_ALLOC && call->alignment <= 16);
    unsigned of_kind = is_plain ? 1 : op_resizes(call) ? 2 : op_zeroes(call) ? 3 : 4;
    return of_kind + (is_extreme(call) || op_has_odd_alignment(call) ? 8 : 0);
}

static bool is_rare(const op *call)
{
    unsigned takes = row_of(call)->takes;
    bool is_usual_free = op_does(call, GIVE) && usual_call(GIVE, takes) == call->kind;
    return is_wide(call->kind) && !op_allocates(call) &&
           !op_is(call, MAKES_HEAP | REFUSES_MEMORY) && !is_usual_free;
}

static circumstance circumstance_of(const op *call)
{
    switch (call->kind) {
    case OP_CONCURRENT:
    case OP_PAUSE_AT:
    case OP_RESUME_TO:
    case OP_RESUME:
        return WHEN_CONCURRENT;
    case OP_REPEAT:
        return WHEN_REPEATED;
    case OP_HEAP_LIMIT:
        return call->size < FUZZING_MAX_HEAP ? WITH_REFUSAL : IN_ANY_TRACE;
    case OP_FAIL_SYSTEM:
    case OP_FAIL_REQUEST:
        return WITH_REFUSAL;
    case OP_TUNABLE:
        return WITH_TUNING;
    default:
        if (is_rare(call))
            return WITH_RARE_CALL;
        if (op_does(call, NUDGE) && call->kind != OP_THREAD_EXIT)
            return WITH_TUNING;
        return call->thread == MAIN_THREAD ? IN_ANY_TRACE : WITH_THREADS;
    }
}

typedef struct {
    runner *runner;
    const trace *calls;
    const finding *goal;
    op chosen;
    double deadline;
} experiment;

/* With every call like the chosen one changed, so that a run stays a run. */
static bool still_fails(const experiment *e, op_kind kind, size_t bytes)
{
    if (now() > e->deadline || interrupted())
        return false;
    trace changed = {0};
    trace_copy(&changed, e->calls);
    for (op *call = changed.items; call < changed.items + changed.count; call++) {
        if (call->kind != e->chosen.kind || call->size != e->chosen.size)
            continue;
        *call = op_recast(*call, kind);
        call->size = bytes;
    }
    trace_repair(&changed);
    bool fails = runner_try(e->runner, &changed) == RUN_FOUND &&
                 strcmp(e->runner->status->finding.kind, e->goal->kind) == 0;
    trace_free(&changed);
    return fails;
}

/* The last size on the way from the chosen one to `limit` that still fails, give or take. */
static size_t reach(const experiment *e, size_t limit)
{
    size_t good = op_bytes(&e->chosen), bad = limit;
    for (size_t next = good; next != limit; good = next) {
        next = limit > good ? min_size(limit, 4 * good + 16) : max_size(limit, good / 4);
        if (!still_fails(e, e->chosen.kind, bad = next))
            break;
    }
    for (int steps = 0; steps < 6 && good != bad; steps++) {
        size_t middle = (good + bad) / 2;
        *(still_fails(e, e->chosen.kind, middle) ? &good : &bad) = middle;
    }
    /* Better to avoid a few sizes too many than to find the bug again. */
    return good == bad ? good : bad > good ? bad - 1 : bad + 1;
}

static trigger trigger_of(const op *call, circumstance when)
{
    size_t bytes = op_bytes(call);
    trigger g = {.least = bytes,
                 .most = bytes,
                 .odd_alignment = op_has_odd_alignment(call),
                 .overflows = op_overflows(call),
                 .when = when,
                 .plainest = call->kind};
    set_add(&g.kinds, call->kind);
    g.least_alignment = g.odd_alignment ? 0 : call->alignment;
    if (bytes > LARGEST_ORDINARY) {
        g.least = bytes < LEAST_IMPOSSIBLE ? LARGEST_ORDINARY : LEAST_IMPOSSIBLE;
        g.most = bytes < LEAST_IMPOSSIBLE ? LEAST_IMPOSSIBLE : SIZE_MAX;
    } else if (is_extreme(call) || g.odd_alignment) {
        g.least = 0;
        g.most = SIZE_MAX;
    }
    return g;
}

trigger guess_trigger(const trace *t, size_t call)
{
    const op *chosen = call - 1 < t->count ? &t->items[call - 1] : NULL;
    for (size_t i = 0; t->count <= A_SHORT_TRACE && i < min_size(call, t->count); i++)
        chosen = !chosen || rarity(&t->items[i]) > rarity(chosen) ? &t->items[i] : chosen;
    if (!chosen || !op_allocates(chosen) || !(is_extreme(chosen) || op_has_odd_alignment(chosen)))
        return (trigger){0};
    trigger g = trigger_of(chosen, IN_ANY_TRACE);
    FOR_EACH_KIND (kind)
        if (g.least || CALL_ROWS[kind].letters & LETTER('a'))
            set_add(&g.kinds, kind);
    return g;
}

static trigger widen(const experiment *e, circumstance when)
{
    const op *call = &e->chosen;
    size_t bytes = op_bytes(call);
    trigger g = trigger_of(call, when);
    FOR_EACH_KIND (kind) {
        bool fits = op_resizes(call) ? CALL_ROWS[kind].verb == RESIZE : kind_allocates(kind);
        if (fits && !g.overflows && kind != call->kind &&
            target_offers(e->runner->session->tested.calls, kind) &&
            (!(CALL_ROWS[kind].traits & ZEROES) || bytes <= LARGEST_TRIED ||
             bytes >= LEAST_IMPOSSIBLE) &&
            still_fails(e, kind, bytes))
            set_add(&g.kinds, kind);
    }
    if (g.least == g.most && !op_overflows(call)) {
        g.least = reach(e, 0);
        g.most = bytes < LARGEST_TRIED ? reach(e, LARGEST_TRIED) : LARGEST_TRIED;
        g.most = g.most == LARGEST_TRIED ? LARGEST_ORDINARY : g.most;
    }
    return g;
}

static unsigned breadth(const trigger *g)
{
    return bit_width(g->most | 16) - bit_width(g->least | 16);
}

trigger find_trigger(runner *r, const trace *t, const finding *f, bool may_experiment)
{
    circumstance when = IN_ANY_TRACE;
    unsigned rarest = 0;
    op_kind rare = 0;
    for (const op *call = t->items; call < t->items + t->count; call++) {
        when = circumstance_of(call) > when ? circumstance_of(call) : when;
        /* A free that the failure needs is more likely its cause than a later call that shows it.
         */
        rare = is_rare(call) && CALL_ROWS[rare].verb != GIVE ? call->kind : rare;
        rarest = rarity(call) > rarest ? rarity(call) : rarest;
    }
    trigger best = {every_call(), 0, SIZE_MAX, .when = when};
    experiment e = {r, t, f, .deadline = may_experiment ? now() + SECONDS_TO_EXPERIMENT : 0};
    for (size_t i = t->count, tried = 0;
         rarest && when != WHEN_CONCURRENT && i-- > 0 && tried < CANDIDATES;) {
        const op *call = &t->items[i];
        if (rarity(call) != rarest ||
            (tried && (call->size == e.chosen.size || now() > e.deadline)))
            continue;
        e.chosen = *call;
        trigger g = widen(&e, when);
        if (!tried++ || (breadth(&g) < breadth(&best) && now() < e.deadline))
            best = g;
    }
    runner_dismiss(r);
    best.rare = rare;
    best.signature = signature_of(f);
    best.site = f->site;
    return best;
}

void broaden(trigger *g, const trigger *first, bool is_stubborn)
{
    if (g->when == first->when && sets_meet(&g->kinds, &first->kinds)) {
        g->least = min_size(g->least, first->least);
        g->most = max_size(g->most, first->most);
        g->least_alignment = min_size(g->least_alignment, first->least_alignment);
    }
    if (!is_stubborn || (g->when == IN_ANY_TRACE && g->least_alignment <= MAX_ALIGN))
        return;
    g->least = 0;
    g->most = SIZE_MAX;
    FOR_EACH_KIND (kind)
        if (g->least_alignment > MAX_ALIGN && CALL_ROWS[kind].letters & LETTER('a'))
            set_add(&g->kinds, kind);
}

bool is_unavoidable(const trigger *g)
{
    bool is_plain =
        g->plainest == OP_MALLOC || (g->plainest == OP_RUST_ALLOC && g->least_alignment <= 1);
    return g->when == IN_ANY_TRACE && is_plain && g->least <= 64 && g->most >= 1024;
}

static bool matches(const trigger *g, const op *call)
{
    if (!set_has(&g->kinds, call->kind) || !op_allocates(call) || op_bytes(call) < g->least ||
        op_bytes(call) > g->most ||
        (g->overflows != op_overflows(call) && g->most == SIZE_MAX && g->least))
        return false;
    return !op_has_alignment(call) ||
           (g->odd_alignment ? op_has_odd_alignment(call) : call->alignment >= g->least_alignment);
}

static bool needs_no_request(const trigger *g)
{
    return g->when == WITH_RARE_CALL &&
           (CALL_ROWS[g->rare].verb != GIVE ||
            (!g->least && g->most == SIZE_MAX && !g->least_alignment && !g->odd_alignment));
}

/* Frees of one allocator share their code, but only those of the same blocks need go. */
static bool is_rare_call_of(const trigger *g, const op *call, const bool *is_matched)
{
    if (!op_does(call, GIVE) || CALL_ROWS[g->rare].verb != GIVE)
        return call->kind == g->rare;
    return needs_no_request(g) || is_matched[call->source % SLOTS_TOLD_APART];
}

static bool steer_round(trace *t, const trigger *g)
{
    bool is_met = needs_no_request(g), changed = false, is_matched[SLOTS_TOLD_APART] = {0};
    for (const op *call = t->items; call < t->items + t->count; call++)
        if (matches(g, call))
            is_met = is_matched[call->slot % SLOTS_TOLD_APART] = true;
    size_t kept = 0;
    for (size_t i = 0; is_met && i < t->count; i++) {
        op call = t->items[i];
        bool goes = g->when == IN_ANY_TRACE ? matches(g, &call) : circumstance_of(&call) == g->when;
        if (goes && g->when == WITH_RARE_CALL)
            goes = is_rare_call_of(g, &call, is_matched);
        changed |= goes;
        if (goes && g->when == WITH_THREADS && call.kind != OP_THREAD_EXIT)
            call.thread = MAIN_THREAD;
        else if (goes)
            continue;
        t->items[kept++] = call;
    }
    t->count = is_met ? kept : t->count;
    return changed;
}

bool steer(trace *t, const trigger *triggers, size_t count)
{
    bool changed = false;
    for (size_t i = 0; i < count; i++)
        changed |= steer_round(t, &triggers[i]);
    if (changed)
        trace_repair(t);
    return changed;
}

const trigger *trigger_met(const trace *t, const finding *f, const trigger *triggers, size_t count)
{
    trace copy = {0};
    const trigger *g = triggers;
    trace_copy(&copy, t);
    while (g < triggers + count &&
           ((f && g->signature != signature_of(f)) || !steer_round(&copy, g)))
        g++;
    trace_free(&copy);
    return g < triggers + count ? g : NULL;
}

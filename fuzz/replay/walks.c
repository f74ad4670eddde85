/* The judges that look at the whole heap: the invariants, the bins, and every live byte.
 *
 * A walk after each call is quadratic. So each call earns a little credit and each walk spends what
 * the heap holds, which keeps the total linear. The opening credit covers any short trace.
 */
#include "base/clock.h"
#include "fuzz/mutate/mutator.h"
#include "fuzz/replay/step.h"

enum {
    OPENING_CREDIT = 8 << 20,
    CREDIT_PER_CALL = 4,
    BYTES_PER_CREDIT = 512,
    WALKED_REPEATS = 4096, /* the calls of a long repeat after which walks thin out */
    STRIDE_IN_REPEATS = 61,
    DEEP_TCACHE = 32,
};

/* Enough that a pause of the whole process in one check is not taken for a slow checker. */
#define SECONDS_OF_CHECKS_IN_ADVANCE 0.01

void start_walks(session *s)
{
    s->walk_credit = s->settings.hasty || s->settings.walks == WALK_FUZZING ? OPENING_CREDIT / 16
                                                                            : OPENING_CREDIT;
    s->peak_blocks = 0;
    s->status->last_sound_walk = 0;
    s->status->walks_were_spaced = false;
}

static bool invariants_hold(session *s)
{
    const allocfuzz_target *target = s->tested.target;
    allocfuzz_fault fault;
    fault.rule = NULL;
    fault.detail[0] = 0;
    if (!target->check || !has_judge(&s->settings, JUDGE_INVARIANTS) ||
        target->check(s->heap, &fault))
        return true;
    return report(&s->status->finding, BY_INVARIANTS, fault.rule, "%.*s", (int)sizeof fault.detail,
                  fault.detail[0] ? fault.detail : "its own check failed");
}

static bool books_agree(session *s)
{
    const allocfuzz_target *target = s->tested.target;
    if (!target->footprint || !s->tested.predictor_count || !s->predicts)
        return true;
    parties who = {1, {s->tested.name}};
    size_t footprints[1 + MAX_PREDICTORS] = {target->footprint(s->heap)};
    for (size_t i = 0; i < s->tested.predictor_count; i++) {
        predictor *p = s->tested.predictors[i];
        if (!p->footprint)
            continue;
        s->status->actor = (actor)(ACTOR_FIRST_PREDICTOR + i);
        who.names[who.count] = p->name;
        footprints[who.count++] = p->footprint(p);
    }
    s->status->actor = s->role;
    return agree_on_footprint(&s->status->finding, &who, footprints);
}

static bool statistics_agree(session *s)
{
    for (size_t i = 0; s->tested.statistics && s->predicts && i < s->tested.predictor_count; i++) {
        predictor *p = s->tested.predictors[i];
        if (!p->statistics)
            continue;
        struct mallinfo2 actual = s->tested.statistics(s->heap), expected = p->statistics(p);
        if (!agree_on_statistics(&s->status->finding, &actual, &expected, p->name))
            return false;
        size_t ours = sandbox_used(s->memory)->discarded,
               theirs = sandbox_used(p->memory)->discarded;
        if (ours != theirs)
            return report(&s->status->finding, BY_PREDICTORS, "statistics",
                          "it has discarded %zu bytes of free pages where %s has %zu", ours,
                          p->name, theirs);
    }
    return true;
}

static bool bins_agree(session *s)
{
    const allocfuzz_target *target = s->tested.target;
    for (size_t i = 0; target->walk_bins && s->predicts && i < s->tested.predictor_count; i++) {
        predictor *p = s->tested.predictors[i];
        if (p->walk_bins && !agree_on_bins(&s->status->finding, target, s->heap,
                                           sandbox_system(s->memory)->origin, p))
            return false;
    }
    return true;
}

static bool walk_all(session *s)
{
    if (!invariants_hold(s) || !contract_check_all(&s->contract) || !bins_agree(s) ||
        !books_agree(s) || !statistics_agree(s))
        return false;
    s->status->last_sound_walk = s->calls;
    return true;
}

/* Free chunks cost a walk as much as live ones, and there are never many more than the peak. */
static bool can_afford_walk(session *s)
{
    const hosted_contract *c = &s->contract;
    s->peak_blocks = max_size(s->peak_blocks, c->live.count);
    size_t filled = min_size(c->live_bytes, c->live.count * c->core.facts.sampling.whole);
    size_t cost = 16 + s->peak_blocks + filled / BYTES_PER_CREDIT;
    s->walk_credit += CREDIT_PER_CALL;
    if (s->walk_credit < cost)
        return false;
    s->walk_credit -= cost;
    return true;
}

typedef enum {
    NO_WALK,
    INVARIANTS_ALONE,
    WHOLE_WALK
} walk_extent;

static bool is_in_focus(const walk_focus *f, uint64_t call)
{
    return call > f->after && call <= f->last && (call - f->after) % f->stride == 0;
}

static walk_extent walk_that_is_due(session *s)
{
    if (s->settings.walks == WALK_EVERY && !s->focus.stride)
        return WHOLE_WALK;
    /* A repeat may fill a tcache, and one that was made deeper takes that much longer to walk. */
    size_t stride =
        STRIDE_IN_REPEATS * (1 + s->tunables.values[TUNABLE_TCACHE_COUNT] / DEEP_TCACHE);
    if (s->is_repeating && s->status->repeated_calls > WALKED_REPEATS)
        return ++s->walk_credit % stride ? NO_WALK : INVARIANTS_ALONE;
    if (s->settings.walks == WALK_FUZZING || s->is_repeating)
        return s->contract.live.count > MAX_FUZZED_CALLS && !can_afford_walk(s) ? NO_WALK
                                                                                : INVARIANTS_ALONE;
    bool due = s->focus.stride ? is_in_focus(&s->focus, s->calls) : can_afford_walk(s);
    s->status->walks_were_spaced |= !due;
    return due ? WHOLE_WALK : NO_WALK;
}

/* A user's checker may take a thousand times as long as a call. What it would have seen mostly
 * lasts until its next turn, and the replay that confirms a failure checks after every call. */
static bool check_within_allowance(session *s)
{
    s->check_debt =
        s->check_debt > s->allowance.for_checks ? s->check_debt - s->allowance.for_checks : 0;
    if (s->check_debt > SECONDS_OF_CHECKS_IN_ADVANCE) {
        s->status->walks_were_spaced = true;
        return true;
    }
    double start = now();
    s->status->tally.walks++;
    bool holds = invariants_hold(s);
    s->check_debt += now() - start;
    return holds;
}

bool walk_after_call(session *s)
{
    walk_extent due = walk_that_is_due(s);
    if (due == INVARIANTS_ALONE && s->allowance.for_checks > 0 && s->tested.target->check)
        return check_within_allowance(s);
    s->status->tally.walks += due != NO_WALK && s->role == ACTOR_TARGET;
    return due == NO_WALK || (due == WHOLE_WALK ? walk_all(s) : invariants_hold(s));
}

/* A check that fails with no call made would fail every trace, and says nothing of any. */
bool check_empty_heap(session *s)
{
    if (s->has_checked_empty_heap || !s->tested.foreign || invariants_hold(s))
        return s->has_checked_empty_heap = true;
    s->status->verdict = RUN_BAD_INPUT;
    return fail(&s->status->error,
                "%s: its check fails on the empty heap, before any call (%s: %s). Mend the check "
                "or the heap's set-up, or leave the check out with --judges contract",
                s->tested.name, s->status->finding.kind, s->status->finding.detail);
}

bool walk_at_end(session *s)
{
    return (s->calls && s->status->last_sound_walk == s->calls) || walk_all(s);
}

bool walk_after_disagreement(session *s, const op *call)
{
    /* A new block is not filled yet. */
    if (invariants_hold(s) && !op_allocates(call))
        contract_check_all(&s->contract);
    return false;
}

/* The judges that look at the whole heap: the invariants, the bins, and every live byte.
 *
 * A walk after each call is quadratic. So each call earns a little credit and each walk spends what
 * the heap holds, which keeps the total linear. The opening credit covers any short trace.
 */
#include "fuzz/mutate/mutator.h"
#include "fuzz/replay/step.h"

enum {
    OPENING_CREDIT = 8 << 20,
    CREDIT_PER_CALL = 4,
    BYTES_PER_CREDIT = 512,
    WALKED_REPEATS = 4096, /* the calls of a long repeat after which walks thin out */
    STRIDE_IN_REPEATS = 61,
};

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
    const allocfuzz_target *target = s->subject.target;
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
    const allocfuzz_target *target = s->subject.target;
    if (!target->footprint || !s->subject.predictor_count || !s->predicts)
        return true;
    parties who = {1, {s->subject.name}};
    size_t footprints[1 + MAX_PREDICTORS] = {target->footprint(s->heap)};
    for (size_t i = 0; i < s->subject.predictor_count; i++) {
        predictor *p = s->subject.predictors[i];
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
    for (size_t i = 0; s->subject.statistics && s->predicts && i < s->subject.predictor_count;
         i++) {
        predictor *p = s->subject.predictors[i];
        if (!p->statistics)
            continue;
        struct mallinfo2 actual = s->subject.statistics(s->heap), expected = p->statistics(p);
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
    const allocfuzz_target *target = s->subject.target;
    for (size_t i = 0; target->walk_bins && s->predicts && i < s->subject.predictor_count; i++) {
        predictor *p = s->subject.predictors[i];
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
    const contract *c = &s->contract;
    s->peak_blocks = max_size(s->peak_blocks, c->live.count);
    size_t filled = min_size(c->live_bytes, c->live.count * c->terms.sampling.whole);
    size_t cost = 16 + s->peak_blocks + filled / BYTES_PER_CREDIT;
    s->walk_credit += CREDIT_PER_CALL;
    if (s->walk_credit < cost)
        return false;
    s->walk_credit -= cost;
    return true;
}

bool walk_after_call(session *s)
{
    if (s->is_repeating && s->status->repeated_calls > WALKED_REPEATS)
        return ++s->walk_credit % STRIDE_IN_REPEATS || invariants_hold(s);
    if (s->settings.walks == WALK_FUZZING || s->is_repeating)
        return (s->contract.live.count > MAX_FUZZED_CALLS && !can_afford_walk(s)) ||
               invariants_hold(s);
    bool due = s->focus.stride
                   ? s->calls > s->focus.from && (s->calls - s->focus.from) % s->focus.stride == 0
                   : s->settings.walks == WALK_EVERY || can_afford_walk(s);
    s->status->walks_were_spaced |= !due;
    return !due || walk_all(s);
}

bool walk_at_end(session *s)
{
    return (s->calls && s->status->last_sound_walk == s->calls) || walk_all(s);
}

bool walk_after_disagreement(session *s)
{
    invariants_hold(s);
    return false;
}

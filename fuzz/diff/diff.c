#include "fuzz/diff/diff.h"

#include "fuzz/findings/shrink.h"
#include "fuzz/mutate/mutator.h"
#include "fuzz/targets/tested_allocator.h"
#include "oracle/agreement.h"
#include "oracle/glibc/glibc.h"
#include "oracle/model/model.h"

#include <stdlib.h>

enum {
    TRACES_FOR_A_RULE = 12, /* are reduced, to keep the shortest */
    MOST_REDUCTIONS = 400,
    MOST_UNNAMED = 20,
};

typedef enum {
    DEATH,
    FAILURE,
    RESULT,
    USABLE_SIZE,
    PLACEMENT,
    HEAP_SIZE,
    ASPECTS
} aspect;

static const char *const ASPECT_NAMES[ASPECTS] = {"death",       "failure",   "result",
                                                  "usable-size", "placement", "heap-size"};

typedef struct {
    side builds[2];
    side models[2];  /* the rules of each, where it fits any */
    side swapped[2]; /* the same, with one rule taken from the other */
    unsigned swaps;  /* a bit for each side on which that rule must show */
    aspect wanted;
    profile profile;
    mutator generator;
    size_t traces;
    uint64_t seed;
    glibc_diff *result;
} differ;

static bool differ_in(aspect what, const outcome *a, const outcome *b)
{
    bool both_live = a->code != DIED && b->code != DIED;
    bool same_fate = both_live && (a->offset == NO_BLOCK) == (b->offset == NO_BLOCK);
    if (what <= FAILURE)
        return what == DEATH ? (a->code == DIED) != (b->code == DIED) : both_live && !same_fate;
    return same_fate && (what == RESULT        ? a->code != b->code
                         : what == USABLE_SIZE ? a->usable != b->usable
                         : what == PLACEMENT   ? a->offset != b->offset
                                               : a->heap_size != b->heap_size);
}

static bool differ_at(const side *a, const side *b, size_t call)
{
    return !same_outcome(&a->outcomes.items[call], &b->outcomes.items[call]);
}

/* Up to and with the first call on which they differ; 0 if there is none. */
static size_t calls_to_part(side *a, side *b, const trace *t)
{
    side_run(a, t);
    side_run(b, t);
    for (size_t i = 0; i < t->count; i++)
        if (differ_at(a, b, i))
            return i + 1;
    return 0;
}

static size_t shows_rule(void *context, const trace *t)
{
    differ *d = context;
    size_t calls = 0;
    for (size_t i = 0; i < 2; i++) {
        size_t here = d->swaps >> i & 1 ? calls_to_part(&d->models[i], &d->swapped[i], t) : calls;
        if (d->swaps >> i & 1 && (!here || (calls && here != calls)))
            return 0;
        calls = here;
    }
    calls_to_part(&d->builds[0], &d->builds[1], t);
    return differ_at(&d->builds[0], &d->builds[1], calls - 1) ? calls : 0;
}

static bool rules_explain(differ *d, const trace *t)
{
    return d->models[0].predictor && d->models[1].predictor &&
           !calls_to_part(&d->builds[0], &d->models[0], t) &&
           !calls_to_part(&d->builds[1], &d->models[1], t);
}

static size_t calls_to_differ_in(const differ *d, aspect what)
{
    for (size_t i = 0; i < d->builds[0].outcomes.count; i++)
        if (differ_in(what, &d->builds[0].outcomes.items[i], &d->builds[1].outcomes.items[i]))
            return i + 1;
    return 0;
}

static size_t shows_aspect(void *context, const trace *t)
{
    differ *d = context;
    if (!calls_to_part(&d->builds[0], &d->builds[1], t))
        return 0;
    trace start = {.items = t->items, .count = calls_to_differ_in(d, d->wanted)};
    return rules_explain(d, &start) ? 0 : start.count;
}

static trace *next_trace(differ *d)
{
    mutator_generate(&d->generator, d->seed++);
    d->result->calls += d->generator.calls.count;
    return &d->generator.calls;
}

static void note_last_outcomes(differ *d, glibc_difference *found)
{
    calls_to_part(&d->builds[0], &d->builds[1], &found->calls);
    for (size_t i = 0; i < 2 && found->calls.count; i++)
        found->last[i] = d->builds[i].outcomes.items[found->calls.count - 1];
}

static void search_for_rule(differ *d, trace *best)
{
    for (size_t tried = 0, hits = 0; tried < d->traces && hits < TRACES_FOR_A_RULE; tried++) {
        trace *t = next_trace(d);
        if (!(t->count = shows_rule(d, t)))
            continue;
        hits++;
        shrink_by_test(t, shows_rule, d);
        if (!best->count || t->count < best->count)
            trace_copy(best, t);
    }
}

/* A trace that turns on the rule under both releases is best. But a rule may need others that only
 * one of them has. */
static void examine_rule(differ *d, const rule_change *change, const release_rules rules[2])
{
    glibc_difference found = {change->name, true, .calls = {0}};
    for (size_t i = 0; i < 2; i++) {
        release_rules own = rules[i], other = rules[!i];
        *changed_rule(&own, change) = *changed_rule(&other, change);
        d->swapped[i] = (side){.predictor = model_of_rules(own, (tunable_set){0})};
    }
    for (d->swaps = 3; d->swaps && !found.calls.count; d->swaps--)
        search_for_rule(d, &found.calls);
    side_close(&d->swapped[0]);
    side_close(&d->swapped[1]);
    note_last_outcomes(d, &found);
    VECTOR_PUSH(&d->result->found, found);
}

static void examine_rules(differ *d, const glibc_build builds[2])
{
    const release_rules rules[] = {rules_of_release(builds[0].release),
                                   rules_of_release(builds[1].release)};
    release_rules left = rules[0], goal = rules[1];
    for (size_t i = 0; i < COUNT_OF(RULE_CHANGES); i++) {
        const rule_change *change = &RULE_CHANGES[i];
        if (*changed_rule(&left, change) != *changed_rule(&goal, change))
            examine_rule(d, change, rules);
        *changed_rule(&left, change) = *changed_rule(&goal, change);
    }
}

/* What a call is, short of its exact numbers: a bit for each. */
static unsigned traits_of(const op *call)
{
    size_t bytes = op_allocates(call) ? op_bytes(call) : 0;
    unsigned scale = bytes > GIB ? 3 : bytes >= 128 * KIB ? 2 : bytes > KIB;
    return (1U << call->kind) << 4 | (scale ? 1U << scale : 0) | (call->thread != MAIN_THREAD);
}

static unsigned traits_in(const trace *t)
{
    unsigned traits = 0;
    for (size_t i = 0; i < t->count; i++)
        traits |= traits_of(&t->items[i]);
    return traits;
}

/* Whether `b` may be no more than what follows from `a`. */
static bool accounts_for(const glibc_difference *a, const glibc_difference *b)
{
    unsigned of_a = traits_in(&a->calls), of_b = traits_in(&b->calls);
    return !a->is_rule && !b->is_rule && a->calls.count <= b->calls.count &&
           (a->name == b->name ? !(of_a & ~of_b) : of_a == of_b);
}

static void keep_if_new(differ *d, const trace *t)
{
    __auto_type all = &d->result->found;
    glibc_difference found = {ASPECT_NAMES[d->wanted], false, .calls = {0}};
    trace_copy(&found.calls, t);
    size_t kept = 0, unnamed = 0;
    for (size_t i = 0; i < all->count; i++) {
        if (accounts_for(&all->items[i], &found)) {
            trace_free(&found.calls);
            return;
        }
    }
    for (size_t i = 0; i < all->count; i++) {
        if (accounts_for(&found, &all->items[i])) {
            trace_free(&all->items[i].calls);
        } else {
            unnamed += !all->items[i].is_rule;
            all->items[kept++] = all->items[i];
        }
    }
    all->count = kept;
    note_last_outcomes(d, &found);
    VECTOR_PUSH(all, found);
    d->result->is_cut_short = unnamed + 1 == MOST_UNNAMED;
}

/* Each aspect has its own share of the reductions, so that a common one leaves the rest theirs. */
static void examine_the_rest(differ *d)
{
    size_t reductions[ASPECTS] = {0};
    trace shown = {0};
    for (size_t tried = 0; tried < d->traces && !d->result->is_cut_short; tried++) {
        const trace *t = next_trace(d);
        if (!calls_to_part(&d->builds[0], &d->builds[1], t) || rules_explain(d, t))
            continue;
        for (d->wanted = 0; d->wanted < ASPECTS && !d->result->is_cut_short; d->wanted++) {
            trace_copy(&shown, t);
            if (reductions[d->wanted] == MOST_REDUCTIONS / ASPECTS ||
                !(shown.count = shows_aspect(d, t)))
                continue;
            reductions[d->wanted]++;
            shrink_by_test(&shown, shows_aspect, d);
            keep_if_new(d, &shown);
        }
    }
    trace_free(&shown);
}

static predictor *model_of(const glibc_build *build)
{
    return build->release ? model_of_rules(rules_of_release(build->release), (tunable_set){0})
                          : NULL;
}

bool diff_glibcs(const glibc_build builds[2], size_t traces, uint64_t seed, glibc_diff *result,
                 failure *why)
{
    differ d = {.traces = traces, .seed = scramble(seed), .result = result};
    bool is_open = true;
    for (size_t i = 0; i < 2 && is_open; i++) {
        d.models[i].predictor = model_of(&builds[i]);
        is_open = (d.builds[i].predictor = builds[i].path
                                               ? glibc_open_reference(builds[i].path, false, why)
                                               : model_of(&builds[i]));
    }
    glibc_profile(&d.profile);
    d.profile.glibc_release = builds[1].release ? builds[1].release : builds[0].release;
    mutator_init(&d.generator, &d.profile);
    d.generator.threaded_one_in = 4;
    if (is_open && builds[0].release && builds[1].release)
        examine_rules(&d, builds);
    if (is_open && (builds[0].path || builds[1].path))
        examine_the_rest(&d);
    mutator_free(&d.generator);
    for (size_t i = 0; i < 2; i++) {
        side_close(&d.builds[i]);
        side_close(&d.models[i]);
    }
    return is_open;
}

void glibc_diff_free(glibc_diff *diff)
{
    for (size_t i = 0; i < diff->found.count; i++)
        trace_free(&diff->found.items[i].calls);
    free(diff->found.items);
}

/* Calls are removed in ever smaller groups, then the rest are made plainer and smaller, until
 * nothing helps. Every accepted trace is strictly simpler than the last, so the search ends. */
#include "fuzz/findings/shrink.h"

#include "base/clock.h"
#include "base/process.h"
#include "fuzz/findings/search.h"

#include <string.h>

bool out_of_time(const search *s)
{
    return interrupted() || now() > s->shrinker->deadline;
}

bool fails_alike(const finding *a, const finding *b, const trace *t)
{
    return same_kind(a, b) || (trace_is_concurrent(t) && strcmp(a->kind, "hang") != 0 &&
                               strcmp(b->kind, "data-race") != 0);
}

op *start_draft(search *s)
{
    trace_copy(&s->draft, s->shrinker->best);
    return s->draft.items;
}

/* Makes the draft the best trace if it still fails. What follows the failing call goes too. */
bool try_draft(search *s)
{
    shrinker *k = s->shrinker;
    const finding *f = &k->runner->status->finding;
    if (out_of_time(s))
        return false;
    trace_repair(&s->draft);

    if (!runner_persist(k->runner, &s->draft, k->attempts, k->deadline) ||
        k->runner->status->verdict != RUN_FOUND)
        return false;
    if (s->takes_any_kind && strcmp(f->kind, "hang") != 0)
        k->goal = *f;
    if (!fails_alike(f, &k->goal, &s->draft))
        return false;
    if (f->call < s->draft.count && trace_mode_index(s->draft.items, s->draft.count) >= f->call)
        s->draft.count = f->call;
    trace_copy(k->best, &s->draft);
    return s->improved = true;
}

static void run_passes(search *s)
{
    static void (*const passes[])(search *) = {
        merge_threads,  remove_size_classes, outgrow_slabs,    remove_ranges,
        simplify_calls, outgrow_caches,      fuse_allocations, simplify_sizes};
    for (s->improved = true; s->improved && !out_of_time(s);) {
        s->improved = false;
        for (size_t i = 0; i < COUNT_OF(passes); i++)
            passes[i](s);
        if (!s->improved)
            remove_pairs(s);
        if (!s->improved)
            remove_and_swap(s);
    }
}

static void look_for_shorter_symptom(search *s, const trace *original)
{
    s->shrinker->deadline = now() + 1.5;
    s->shrinker->runner->deadline = now() + 4;
    s->takes_any_kind = true;
    bool found = find_failing_excerpt(s, original);
    s->takes_any_kind = false;
    s->shrinker->deadline += 1;
    if (found)
        run_passes(s);
}

void shrink(shrinker *k)
{
    search s = {.shrinker = k};
    trace original = {0};
    start_draft(&s);
    try_draft(&s);
    trace_copy(&original, k->best);
    magnify_leak(&s);
    run_passes(&s);
    if (k->may_change_kind && length(&s) > FEW_CALLS && original.count > FEW_CALLS &&
        !trace_is_concurrent(k->best))
        look_for_shorter_symptom(&s, &original);
    trace_free(&original);
    k->deadline += 1;
    magnify_leak(&s);
    make_refusals_certain(&s);
    trace_free(&s.draft);
}

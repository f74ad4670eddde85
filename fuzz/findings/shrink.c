/* Calls are removed in ever smaller groups, then the rest are made plainer and smaller, until
 * nothing helps. Every accepted trace is strictly simpler than the last, so the search ends. */
#include "fuzz/findings/shrink.h"

#include "base/clock.h"
#include "base/process.h"
#include "fuzz/findings/search.h"
#include "fuzz/mutate/mutator.h"
#include "trace/loops.h"

#include <math.h>
#include <string.h>

/* Passes that are broken off take another course when they go on, so this allows for a busy
 * machine. */
#define SECONDS_BEFORE_STARTING_AFRESH 8.0
#define SECONDS_FOR_FRESH_STARTS 4.0
#define SECONDS_FOR_ONE_START 1.0
#define SECONDS_FOR_LOOPS 4.0
enum {
    A_HANDFUL = 10,
    EQUAL_RESULTS_TO_SETTLE = 3,
    LONGEST_FRESH_TRACE = 96
};

bool out_of_time(const search *s)
{
    return runner_is_out_of_time(s->shrinker->runner, s->shrinker->deadline);
}

/* A call that eats memory meets one limit or the other, by how hurried the run is. */
bool is_hasty_kind(const finding *f)
{
    return strcmp(f->kind, "hang") == 0 || strcmp(f->kind, "memory-hog") == 0;
}

bool fails_alike(const finding *a, const finding *b, const trace *t)
{
    return same_kind(a, b) || (is_hasty_kind(a) && is_hasty_kind(b)) ||
           (trace_is_concurrent(t) && strcmp(a->kind, "hang") != 0 &&
            strcmp(b->kind, "data-race") != 0);
}

op *start_draft(search *s)
{
    trace_copy(&s->draft, s->shrinker->best);
    return s->draft.items;
}

/* Repair may undo what a pass has tried. */
static bool is_unchanged(const search *s)
{
    const op *draft = s->draft.items, *best = s->shrinker->best->items;
    size_t same = 0;
    while (s->draft.count == length(s) && same < length(s) && same_op(&draft[same], &best[same]))
        same++;
    return same == length(s) && same == s->draft.count;
}

static uint64_t key_of(const trace *t)
{
    uint64_t key = t->count;
    for (const op *call = t->items; call < t->items + t->count; call++) {
        const uint64_t words[] = {call->kind, call->thread, call->slot,      call->source,
                                  call->size, call->arg,    call->alignment, call->offset,
                                  call->heap, call->flags};
        for (size_t i = 0; i < COUNT_OF(words); i++)
            key = scramble(key ^ words[i]);
    }
    return key | 1;
}

static void search_free(search *s)
{
    trace_free(&s->draft);
    map_free(&s->passed);
}

static bool draft_fails(search *s)
{
    shrinker *k = s->shrinker;
    const finding *f = &k->runner->status->finding;
    uint64_t key = key_of(&s->draft);
    if (map_get(&s->passed, key))
        return false;
    bool passes = !runner_persist(k->runner, &s->draft, k->attempts, k->deadline);
    if (passes && k->attempts == 1)
        map_put(&s->passed, key, 1);
    if (passes || k->runner->status->verdict != RUN_FOUND)
        return false;
    /* A race may end in any kind of failure, and each is quicker than a hang. */
    if ((s->takes_any_kind || trace_has_pauses(&s->draft)) && strcmp(f->kind, "hang") != 0)
        k->goal = *f;
    if (!fails_alike(f, &k->goal, &s->draft))
        return false;
    size_t last = max_size(f->call, k->runner->status->stretch_end);
    if (last < s->draft.count && trace_mode_index(s->draft.items, s->draft.count) >= last)
        s->draft.count = last;
    return true;
}

/* Makes the draft the best trace if it still fails. What follows the failing call goes too. */
bool try_draft(search *s)
{
    if (out_of_time(s))
        return false;
    trace_repair(&s->draft);
    if (s->has_begun && is_unchanged(s))
        return false;
    s->has_begun = true;

    if (s->shows)
        s->draft.count = s->shows(s->context, &s->draft);
    if (s->shows ? !s->draft.count : !draft_fails(s))
        return false;
    trace_copy(s->shrinker->best, &s->draft);
    return s->improved = true;
}

static void run_passes(search *s)
{
    /* A hog's tries take a second each. With smaller numbers it is only slow, which a hurried run
     * takes for a hang and a patient one passes. */
    if (strcmp(s->shrinker->goal.kind, "memory-hog") == 0) {
        merge_threads(s);
        remove_ranges(s);
        return;
    }
    static void (*const passes[])(search *) = {
        shorten_loops,  merge_threads,  remove_size_classes, outgrow_slabs,  remove_ranges,
        simplify_calls, outgrow_caches, fuse_allocations,    simplify_sizes, fuse_pauses};
    for (s->improved = true; s->improved && !out_of_time(s);) {
        s->improved = false;
        for (size_t i = 0; i < COUNT_OF(passes); i++)
            passes[i](s);
        if (!s->improved)
            remove_pairs(s);
        if (!s->improved)
            remove_and_swap(s);
        if (!s->improved)
            remove_and_move_pause(s);
    }
}

void shrink_by_test(trace *t, trace_test *shows, void *context)
{
    shrinker k = {.best = t, .deadline = INFINITY};
    search s = {.shrinker = &k, .shows = shows, .context = context};
    run_passes(&s);
    search_free(&s);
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

static bool find_failing_fresh_trace(search *s, mutator *m, uint64_t *seed)
{
    bool found = false;
    s->takes_any_kind = true;
    while (!found && !out_of_time(s)) {
        mutator_generate(m, ++*seed);
        trace_copy(&s->draft, &m->calls);
        s->draft.count = min_size(s->draft.count, LONGEST_FRESH_TRACE);
        found = try_draft(s);
    }
    s->takes_any_kind = false;
    return found;
}

/* Where each call of a trace decides the addresses of the rest, no single one can go. Another
 * trace often meets the same bug by a shorter way. */
static void start_afresh(shrinker *k)
{
    profile p;
    mutator m;
    trace other = {0};
    uint64_t seed = 0;
    double deadline = now() + SECONDS_FOR_FRESH_STARTS;
    tested_allocator_profile(&k->runner->session->tested, &k->runner->settings, &p);
    p.repeats = p.races = p.pauses = false;
    mutator_init(&m, &p);
    k->runner->deadline += SECONDS_FOR_FRESH_STARTS + SECONDS_FOR_ONE_START;
    for (size_t equals = 1; k->best->count > A_HANDFUL && equals < EQUAL_RESULTS_TO_SETTLE;) {
        shrinker rival = {k->runner, &other, k->goal, deadline, .attempts = 1};
        search s = {.shrinker = &rival};
        bool found = find_failing_fresh_trace(&s, &m, &seed);
        rival.deadline = now() + SECONDS_FOR_ONE_START;
        if (found)
            run_passes(&s);
        search_free(&s);
        if (!found)
            break;
        equals = other.count < k->best->count ? 1 : equals + (other.count == k->best->count);
        if (other.count < k->best->count) {
            trace_copy(k->best, &other);
            k->goal = rival.goal;
        }
    }
    mutator_free(&m);
    trace_free(&other);
}

/* A built-in allocator has a profile at hand, and tries cost it no new process. */
static void run_passes_and_start_afresh(search *s)
{
    shrinker *k = s->shrinker;
    double left = k->deadline - now();
    k->deadline =
        now() + (left < SECONDS_BEFORE_STARTING_AFRESH ? left : SECONDS_BEFORE_STARTING_AFRESH);
    run_passes(s);
    start_afresh(k);
    k->deadline = now() + left - SECONDS_BEFORE_STARTING_AFRESH;
}

/* Among threads at once, no call is known to be the failing one. A try that passes is cheap, and
 * ThreadSanitizer is slow to report one that fails, so this works up from the shortest. */
static void keep_the_start_of_a_race(search *s)
{
    const trace *t = s->shrinker->best;
    size_t opening = trace_mode_index(t->items, t->count) + 1;
    for (size_t calls = 2; trace_is_concurrent(t) && opening + calls < length(s); calls *= 2) {
        start_draft(s);
        s->draft.count = opening + calls;
        try_draft(s);
    }
}

/* These first tries gain the most, so a failure that takes seconds must not use up the time on
 * them.
 */
static void make_first_tries(search *s, trace *original)
{
    const double most_seconds = 10;
    shrinker *k = s->shrinker;
    double start = now(), deadline = k->deadline, runner_deadline = k->runner->deadline;
    k->deadline += most_seconds;
    k->runner->deadline += most_seconds;
    start_draft(s);
    try_draft(s);
    trace_copy(original, k->best);
    keep_what_the_last_call_needs(s);
    keep_the_heaps_and_the_end(s);
    keep_the_start_of_a_race(s);
    double spent = now() - start < most_seconds ? now() - start : most_seconds;
    k->deadline = deadline + spent;
    k->runner->deadline = runner_deadline + spent;
}

/* With time of its own, since a long trace will have used up the rest. */
static void fold_what_stays_long(search *s)
{
    shrinker *k = s->shrinker;
    if (length(s) <= FEW_CALLS || is_hasty_kind(&k->goal))
        return;
    double extra = (k->deadline < now() ? now() - k->deadline : 0) + SECONDS_FOR_LOOPS;
    k->deadline += extra;
    k->runner->deadline += extra;
    size_t lines = trace_lines(k->best);
    replace_with_loops(s);
    refill_with_larger_blocks(s);
    k->deadline = now() + 1;
    if (trace_lines(k->best) < lines)
        run_passes(s);
}

void shrink(shrinker *k)
{
    search s = {.shrinker = k};
    trace original = {0};
    make_first_tries(&s, &original);
    magnify_leak(&s);
    remove_large_ranges(&s);
    bool is_foreign = k->runner->session->tested.foreign;
    if (k->may_change_kind && !is_foreign && trace_starts_plainly(&original, original.count))
        run_passes_and_start_afresh(&s);
    run_passes(&s);
    if (k->may_change_kind && is_foreign && length(&s) > FEW_CALLS && original.count > FEW_CALLS &&
        !trace_is_concurrent(k->best) && !trace_has_pauses(k->best))
        look_for_shorter_symptom(&s, &original);
    trace_free(&original);
    fold_what_stays_long(&s);
    k->deadline += 1;
    magnify_leak(&s);
    magnify_miscount(&s);
    make_refusals_certain(&s);
    search_free(&s);
}

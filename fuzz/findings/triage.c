#include "fuzz/findings/triage.h"

#include "base/clock.h"
#include "base/process.h"
#include "fuzz/findings/interleave.h"
#include "fuzz/findings/shrink.h"
#include "fuzz/mutate/pauses.h"

#include <stdlib.h>
#include <string.h>

enum {
    SURE_AFTER = 3,
    ENOUGH_SIGHTINGS = 8,
    LAYOUTS = 12,
    FEW_LAYOUTS = 5, /* where processes are slow to start */
    INTERLEAVINGS = 100,
    MAX_ATTEMPTS = 100000,
    ATTEMPTS_IF_RESETTABLE = 2
};
#define SECONDS_TO_CONFIRM 1.0
#define SECONDS_TO_COUNT 0.5
#define SECONDS_TO_SCHEDULE 3.0
/* Each step is slow for a rare or a long failure, and a campaign has other bugs to find. */
#define SECONDS_FOR_A_SLOW_BUG 2.5
#define LONGEST_HURRIED_BUDGET 60
#define CALL_LIMIT_TO_CONFIRM 0.15
#define CALL_LIMIT_TO_SEARCH 0.02
/* It prints nothing until it has named its stack frames, and would be taken for a hang. */
#define CALL_LIMIT_UNDER_TSAN 2.0

static double limit_to_confirm(const runner *r)
{
    return has_thread_sanitizer(&r->settings) ? CALL_LIMIT_UNDER_TSAN : CALL_LIMIT_TO_CONFIRM;
}

/* UBSan takes its time over each report that a call goes on past. */
static double limit_to_search(const runner *r, bool seeks_hang)
{
    bool is_slowed = r->settings.tolerated_site_count || has_thread_sanitizer(&r->settings);
    return is_slowed && !seeks_hang ? limit_to_confirm(r) : CALL_LIMIT_TO_SEARCH;
}

/* Returns the limit that held before. */
static double set_haste(runner *r, bool hurried, double call_limit)
{
    double before = r->settings.call_limit;
    runner_dismiss(r);
    r->hurried = hurried;
    r->settings.call_limit = call_limit;
    return before;
}

static bool sight(runner *r, bug *b, size_t attempts, double deadline)
{
    runner_dismiss(r);
    size_t made = runner_persist(r, &b->calls, attempts, deadline);
    if (!made || r->status->verdict != RUN_FOUND)
        return false;
    b->finding = r->status->finding;
    b->attempts += made;
    b->sightings++;
    return true;
}

bool confirm_bug(runner *r, bug *b)
{
    bool may_vary = r->session->tested.foreign || trace_is_concurrent(&b->calls);
    b->attempts = b->sightings = 0;
    return sight(r, b, may_vary ? MAX_ATTEMPTS : ATTEMPTS_IF_RESETTABLE,
                 now() + SECONDS_TO_CONFIRM);
}

bool confirm_hastily(runner *r, bug *b, bool is_patient)
{
    double limit = set_haste(r, true, limit_to_confirm(r));
    b->attempts = b->sightings = 0;
    bool found = is_patient ? confirm_bug(r, b) : sight(r, b, 1, 0);
    set_haste(r, false, limit);
    return found;
}

/* A bug that shows at once, three times running, is taken to show always. */
static void count_sightings(runner *r, bug *b)
{
    finding first = b->finding;
    double deadline = now() + SECONDS_TO_COUNT, limit = set_haste(r, true, limit_to_confirm(r));
    while (now() < deadline && b->sightings < (bug_is_rare(b) ? ENOUGH_SIGHTINGS : SURE_AFTER))
        if (!sight(r, b, MAX_ATTEMPTS, deadline)) {
            b->attempts++;
            break;
        } else if (!same_kind(&b->finding, &first) && !is_hasty_kind(&b->finding) &&
                   !is_hasty_kind(&first)) {
            b->sightings--;
        }
    set_haste(r, false, limit);
    b->finding = first;
}

/* Our children inherit one layout of the address space, but the user's next run will have another.
 * Returns one in which the calls pass, or else ours. */
static uint64_t count_layouts(runner *r, bug *b)
{
    double start = now(), limit = set_haste(r, true, limit_to_confirm(r));
    size_t attempts = 1, sightings = 1;
    uint64_t ours = r->layout, passing = ours;
    for (; attempts < LAYOUTS; attempts++) {
        bool looks_steady = sightings == attempts && attempts >= FEW_LAYOUTS;
        if (now() > start + SECONDS_TO_COUNT / (looks_steady ? 4 : 1))
            break;
        r->layout = ours + attempts;
        const finding *seen = &r->status->finding;
        bool fails = runner_replay(r, &b->calls) == RUN_FOUND;
        sightings += fails && (same_kind(seen, &b->finding) || is_hasty_kind(seen));
        passing = fails ? passing : r->layout;
    }
    r->layout = ours;
    set_haste(r, false, limit);
    if ((b->depends_on_layout = sightings < attempts)) {
        b->attempts = attempts;
        b->sightings = sightings;
    }
    return passing;
}

/* A try at a hog lasts until it has touched that much memory, so a search uses a lower limit unless
 * the trace's own blocks could reach it. */
static size_t memory_limit_to_search(const runner *r, const bug *b)
{
    size_t limit = r->settings.memory_limit, lower = limit / 8;
    if (strcmp(b->finding.kind, "memory-hog") != 0)
        return limit;
    uint64_t asked = 0;
    for (const op *call = b->calls.items; call < b->calls.items + b->calls.count; call++)
        asked += bytes_at_stake(call);
    return asked < lower / 2 ? lower : limit;
}

/* Returns the finding that the shorter trace is meant to show. */
static finding search_shorter(runner *r, const bug *b, trace *shorter, double seconds)
{
    size_t attempts = bug_is_rare(b) ? 3 * b->attempts / b->sightings : 1;
    bool is_slow = attempts > 1 || b->calls.count > 20000 ||
                   trace_mode_index(b->calls.items, b->calls.count) < b->calls.count;
    if (is_slow && seconds < LONGEST_HURRIED_BUDGET && seconds > SECONDS_FOR_A_SLOW_BUG)
        seconds = SECONDS_FOR_A_SLOW_BUG;
    double limit = set_haste(r, true, limit_to_search(r, is_hasty_kind(&b->finding)));
    trace_copy(shorter, &b->calls);
    r->settings.shrinks_growth = is_growth(b->finding.kind);
    double deadline = r->deadline;
    r->deadline = now() + seconds + 1;
    shrinker k = {r, shorter, b->finding, now() + seconds, attempts, b->may_change_kind};
    size_t memory_limit = r->settings.memory_limit;
    r->settings.memory_limit = memory_limit_to_search(r, b);
    /* A rare failure needs the other layouts that new processes have. */
    runner_keep_snapshots(r, attempts == 1);
    shrink(&k);
    runner_keep_snapshots(r, false);
    r->settings.memory_limit = memory_limit;
    r->deadline = deadline;
    r->settings.shrinks_growth = false;
    set_haste(r, false, limit);
    return k.goal;
}

static void adopt_calls(bug *b, const bug *from)
{
    trace_copy(&b->calls, &from->calls);
    b->finding = from->finding;
    b->attempts = from->attempts;
    b->sightings = from->sightings;
}

/* The search is hasty about hangs and growth, so its result may not hold. What it took for a hang
 * may also end, in a failure that tells more. */
static bool shrink_once(runner *r, bug *b, double seconds)
{
    bug shorter = {0};
    count_sightings(r, b);
    finding goal = search_shorter(r, b, &shorter.calls, seconds);
    bool holds = confirm_bug(r, &shorter) &&
                 (is_hasty_kind(&goal) || fails_alike(&shorter.finding, &goal, &shorter.calls));
    if (holds)
        adopt_calls(b, &shorter);
    bug_free(&shorter);
    return holds;
}

/* Of the run that has just confirmed it. Returns what count_layouts does. */
static uint64_t take_full_report(runner *r, bug *b)
{
    free(b->log);
    b->log = new_text("%s", (char *)r->log.items);
    b->repeated_calls = r->status->repeated_calls;
    if (r->session->tested.foreign || trace_is_concurrent(&b->calls))
        count_sightings(r, b);
    bool is_steady =
        r->session->tested.foreign && !trace_is_concurrent(&b->calls) && !bug_is_rare(b);
    /* A leak takes seconds to show, and hardly depends on where the mappings lie. */
    return is_steady && !is_growth(b->finding.kind) ? count_layouts(r, b) : r->layout;
}

static void churn_its_sizes(rng *dice, const profile *p, const trace *t, trace *churn)
{
    const op *model = &t->items[rng_below(dice, t->count)];
    make_churn(dice, p, churn);
    for (op *call = churn->items; op_allocates(model) && call < churn->items + churn->count; call++)
        call->size = op_allocates(call) ? min_size(op_bytes(model), MIB) : 0;
}

/* The same calls in some order, or just calls of the same sizes, with some of them paused. */
static bool find_schedule(runner *r, const bug *b, bug *scheduled)
{
    profile p;
    tested_allocator_profile(&r->session->tested, &r->settings, &p);
    double deadline = now() + SECONDS_TO_SCHEDULE / (p.steps_at_accesses ? 1 : 8);
    for (rng dice = {1}; p.pauses && !runner_is_out_of_time(r, deadline);) {
        interleave(&b->calls, rng_next(&dice), &scheduled->calls);
        scheduled->calls.count =
            min_size(scheduled->calls.count, (size_t)64 << rng_below(&dice, 6));
        if (rng_one_in(&dice, 2))
            churn_its_sizes(&dice, &p, &b->calls, &scheduled->calls);
        add_pauses(&dice, &p, &scheduled->calls);
        trace_repair(&scheduled->calls);
        if (confirm_hastily(r, scheduled, false) &&
            is_hasty_kind(&scheduled->finding) <= is_hasty_kind(&b->finding))
            return true;
    }
    return false;
}

/* Most failures of concurrent traces need only some order of whole calls, and the rest a few
 * switches. Made in that way, the calls shrink fast and fail always. */
static bool put_in_order(runner *r, bug *b)
{
    if (!trace_is_concurrent(&b->calls) || strcmp(b->finding.kind, "data-race") == 0)
        return false;
    bug ordered = {0};
    bool fails = false;
    double deadline = now() + SECONDS_TO_COUNT;
    for (uint64_t seed = 0; !fails && seed < INTERLEAVINGS && !runner_is_out_of_time(r, deadline);
         seed++) {
        interleave(&b->calls, seed, &ordered.calls);
        fails = confirm_hastily(r, &ordered, false) && strcmp(ordered.finding.kind, "hang") != 0;
    }
    fails = fails || find_schedule(r, b, &ordered);
    if (fails)
        adopt_calls(b, &ordered);
    bug_free(&ordered);
    return fails;
}

static bool shrink_and_confirm(runner *r, bug *b, double seconds)
{
    finding hasty = b->finding;
    if (shrink_once(r, b, seconds))
        return true;
    if (!confirm_bug(r, b))
        return false;
    /* The search may have had another layout. But some searches are too slow to make twice. */
    bool is_slow = is_hasty_kind(&hasty) || is_growth(hasty.kind) || trace_is_concurrent(&b->calls);
    return (is_slow && same_kind(&hasty, &b->finding)) || shrink_once(r, b, seconds) ||
           confirm_bug(r, b);
}

static bool shrink_in_order(runner *r, bug *b, double seconds)
{
    put_in_order(r, b);
    if (!shrink_and_confirm(r, b, seconds))
        return false;
    /* A shorter trace has fewer orders. */
    return !put_in_order(r, b) || shrink_and_confirm(r, b, seconds);
}

/* The shortest calls may fail only in our layout, and more of the same trace in any. If so, the
 * runner stays in the other layout. */
static void shrink_in_layout(runner *r, bug *b, bug *whole, uint64_t layout, double seconds)
{
    uint64_t ours = r->layout;
    r->layout = layout;
    if (confirm_hastily(r, whole, false) && shrink_and_confirm(r, whole, seconds)) {
        adopt_calls(b, whole);
        b->depends_on_layout = false;
        take_full_report(r, b);
    } else {
        r->layout = ours;
        runner_dismiss(r);
    }
}

/* A search that ran out of time may have left calls that never ran. */
static void cut_after_the_failure(bug *b)
{
    size_t last = b->finding.call;
    if (last && last < b->calls.count && !bug_is_rare(b) && trace_starts_plainly(&b->calls, last))
        b->calls.count = last;
}

bool shrink_bug(runner *r, bug *b, double seconds)
{
    bug whole = {0};
    trace_copy(&whole.calls, &b->calls);
    bool holds = shrink_in_order(r, b, seconds);
    if (holds)
        cut_after_the_failure(b);
    uint64_t passing = holds ? take_full_report(r, b) : r->layout;
    if (passing != r->layout && 2 * b->sightings < b->attempts)
        shrink_in_layout(r, b, &whole, passing, seconds);
    bug_free(&whole);
    return holds;
}

bool revisit_bug(runner *r, bug *b)
{
    bool fails = confirm_bug(r, b);
    if (!fails && r->status->verdict == RUN_CLEAN && trace_has_pauses(&b->calls))
        fails = runner_try_nearby_steps(r, &b->calls) == RUN_FOUND && confirm_bug(r, b);
    if (fails)
        take_full_report(r, b);
    r->blur = fails ? r->blur : 0;
    return fails;
}

trigger find_bugs_trigger(runner *r, const bug *b, bool may_experiment)
{
    double limit = set_haste(r, true, limit_to_search(r, false));
    bool is_steady = !bug_is_rare(b) || b->depends_on_layout;
    runner_keep_snapshots(r, !b->depends_on_layout);
    trigger g = find_trigger(r, &b->calls, &b->finding, may_experiment && is_steady);
    runner_keep_snapshots(r, false);
    set_haste(r, false, limit);
    return g;
}

/* A balanced trace, repeated, must settle.
 *
 * After the rounds that were asked for, their number is doubled for as long as memory rises or new
 * addresses come. Only growth far past what any cache or quarantine holds is a violation, and only
 * where it is neither the harness's own nor explained by a choice that C leaves open. */
#include "alloc/glibc_releases.h"
#include "alloc/system/pages.h"
#include "base/clock.h"
#include "fuzz/replay/rounds.h"
#include "fuzz/replay/step.h"

enum {
    PATIENCE_IN_CALLS = 1 << 18, /* for new addresses that cost no memory */
    BYTES_LIKE_A_CALL = 8192,    /* in what they may cost to clear or copy */
    CALLS_LIKE_A_HANDOVER = 8,
    CALLS_LIKE_A_NEW_THREAD = 64,
    CALLS_LIKE_A_THREAD_IN_A_SEARCH = 1024, /* what it truly costs under a sanitizer */
    MAX_CALLS = 1 << 25,
    RISES_FOR_A_VERDICT = 3,
    FEW_ROUNDS = 128,
    /* A cache of scraps can pin a block for each of its places, and glibc's has 448. */
    ROUNDS_FOR_A_VERDICT = 2048,

    ROOM_TO_SPARE = 8, /* running out counts only in a heap this many times the trace's needs */
};

/* Of a repeat's time in a search, the part that it may take while it shows no leak. */
#define SHARE_WITHOUT_A_LEAD 0.04

typedef enum {
    SETTLES,
    FAILS_OTHERWISE, /* a call in some round has a finding */
    LOSES_MEMORY,
    LOSES_ADDRESSES, /* and gives their pages back */
} trend;

typedef struct {
    trend trend;
    char evidence[160];
} course;

typedef struct {
    process_memory process;
    size_t discarded;
} reading;

/* An allocator that maps ahead shows its growth only in the pages that it touches. */
static reading measure(const session *s, process_memory harness)
{
    process_memory all = s->tested.sandboxed ? (process_memory){0} : pages_of_process();
    all.mapped += sandbox_used(s->memory)->granted;
    return (reading){{all.mapped - min_size(all.mapped, harness.mapped),
                      all.resident - min_size(all.resident, harness.resident)},
                     sandbox_used(s->memory)->discarded};
}

static size_t rise(size_t from, size_t to)
{
    return to - min_size(to, from);
}

static size_t growth(reading from, reading to)
{
    return max_size(rise(from.process.mapped, to.process.mapped),
                    rise(from.process.resident, to.process.resident));
}

static size_t thread_exits(const repetition *r)
{
    size_t exits = 0;
    for (size_t i = 0; r->session->tested.target->thread_safe && i < r->count; i++)
        exits += r->body[i].kind == OP_THREAD_EXIT;
    return exits;
}

static void do_nothing(void *context)
{
    (void)context;
}

/* A sanitizer keeps memory for each thread that ever ran. As many threads that make no call show
 * how much. It is counted for them and, with a margin, for the trace's. */
static void discount_threads(session *s, size_t threads, process_memory *harness)
{
    process_memory before = pages_of_process();
    for (thread_pool idle = {0}; threads > 0; threads--) {
        thread_pool_start(&idle, MAIN_THREAD, do_nothing, NULL);
        thread_pool_wait(&idle, MAIN_THREAD);
        thread_pool_free(&idle);
        s->own_bytes += PAGE;
        announce_cost(s, 0, 0);
        s->status->beats++;
    }
    process_memory after = pages_of_process();
    harness->mapped += rise(before.mapped, after.mapped) * 9 / 4;
    harness->resident += rise(before.resident, after.resident) * 9 / 4;
}

/* A library may have a pool that we are not told of. It has shown room if it lasted some rounds. */
static bool has_room_to_spare(const repetition *r)
{
    const session *s = r->session;
    size_t pool = sandbox_system(s->memory)->pool_size;
    size_t room = s->tested.calls->range.size   ? s->tested.calls->range.size
                  : s->tested.target->pool_size ? pool
                  : s->tested.takes_heap_limit  ? 2 * MIB
                                                : 8 * MIB;
    return !s->is_disturbed && r->peak <= room / ROOM_TO_SPARE &&
           (s->tested.sandboxed || r->full_rounds >= ROOM_TO_SPARE);
}

static size_t cost_of_round(const repetition *r)
{
    size_t handovers = 0;
    for (size_t i = 0; r->session->tested.target->thread_safe && i < r->count; i++)
        handovers += r->body[i].thread != (i ? r->body[i - 1].thread : MAIN_THREAD);
    return r->count + (r->session->tested.calls->range.size ? 0 : r->peak / BYTES_LIKE_A_CALL) +
           handovers * CALLS_LIKE_A_HANDOVER;
}

static size_t most_rounds(const repetition *r)
{
    return max_size(MAX_CALLS / cost_of_round(r), 2 * ROUNDS_FOR_A_VERDICT);
}

/* Growth too slow for a verdict within the most rounds earns no more patience. Threads are so slow
 * to make that a search gives up sooner, on what could never be confirmed in time. */
static bool may_matter(const repetition *r, size_t growth, size_t exits)
{
    const run_settings *settings = &r->session->settings;
    size_t rounds = most_rounds(r), allowance = growth_allowance(settings, r->peak);
    if (exits && settings->hasty && !settings->shrinks_growth) {
        rounds = min_size(rounds, max_size(MAX_CALLS / CALLS_LIKE_A_THREAD_IN_A_SEARCH / exits,
                                           ROUNDS_FOR_A_VERDICT));
        allowance = max_size(allowance, LEAST_LEAK);
    }
    return (uint64_t)growth * (rounds / max_size(r->rounds, 1) + 1) * 2 > allowance;
}

/* Some allocators take a hundred times as long over a call as others. So a search goes on only if
 * growth at this pace would pass the allowance in time. */
static bool is_worth_more_time(const repetition *r, size_t grown, size_t allowance)
{
    double limit = r->session->allowance.for_a_repeat, spent = now() - r->began;
    return limit == 0 || spent < limit * SHARE_WITHOUT_A_LEAD ||
           spent * (double)allowance < limit * (double)grown;
}

static course course_of_growth(const repetition *r, reading start, reading end, size_t allowance)
{
    bool keeps_no_pages = rise(start.process.resident, end.process.resident) <= allowance &&
                          rise(start.discarded, end.discarded) >= growth(start, end) / 2;
    course c = {keeps_no_pages ? LOSES_ADDRESSES : LOSES_MEMORY, ""};
    snprintf(c.evidence, sizeof c.evidence,
             "it grew by %zu KiB in %zu rounds, though no round holds over %zu bytes",
             growth(start, end) / KIB, r->rounds, r->peak);
    return c;
}

static course course_of_exhaustion(const repetition *r)
{
    course c = {LOSES_MEMORY, ""};
    snprintf(c.evidence, sizeof c.evidence,
             "by round %zu it had run out of memory for good, though no round holds over %zu bytes",
             r->rounds / 4, r->peak);
    return c;
}

static course watch_course(repetition *r)
{
    session *s = r->session;
    process_memory harness = {0};
    reading start = measure(s, harness), last = start;
    size_t rises = 0, quiet_calls = 0, exits = s->tested.sandboxed ? 0 : thread_exits(r);
    while (quiet_calls < PATIENCE_IN_CALLS && r->rounds < most_rounds(r)) {
        bool ran_out = r->always_fell_short;
        if (!run_rounds(r, r->rounds))
            return (course){FAILS_OTHERWISE, ""};
        size_t discounted = harness.mapped;
        if (exits && growth(last, measure(s, harness)))
            discount_threads(s, exits * r->rounds / 2, &harness);
        reading next = measure(s, harness);
        size_t allowance = growth_allowance(&s->settings, r->peak);
        bool rose = growth(last, next), is_steady = 3 * growth(last, next) > growth(start, next);
        rises += rose;
        size_t cost =
            cost_of_round(r) +
            exits * (s->settings.hasty ? CALLS_LIKE_A_THREAD_IN_A_SEARCH : CALLS_LIKE_A_NEW_THREAD);
        quiet_calls = rose && may_matter(r, growth(last, next), exits)
                          ? 0
                          : quiet_calls + r->rounds * cost / 2;
        last = next;
        if (ran_out && r->always_fell_short && has_room_to_spare(r))
            return course_of_exhaustion(r);

        /* A hasty verdict is only a lead, which a patient run must confirm. */
        bool is_glaring = s->settings.hasty && r->rounds >= FEW_ROUNDS &&
                          growth(start, next) / 4 > max_size(allowance, LEAST_LEAK);
        if (is_steady && rises >= RISES_FOR_A_VERDICT &&
            (r->rounds >= ROUNDS_FOR_A_VERDICT || s->settings.shrinks_growth || is_glaring) &&
            growth(start, next) > allowance)
            return course_of_growth(r, start, next, allowance);
        bool is_running_out = !ran_out && r->always_fell_short;
        /* A sanitizer maps in lumps, and the discount for one can hide the growth of a few rounds.
         */
        bool may_be_hidden = harness.mapped > discounted && r->rounds < FEW_ROUNDS;
        if (!rose && !r->met_new_address && !is_running_out && !may_be_hidden)
            break;
        size_t needed = exits ? max_size(allowance, LEAST_LEAK) : allowance;
        size_t grown = is_steady ? growth(start, next) : 0;
        if (!is_running_out && !is_worth_more_time(r, grown, needed))
            break;
    }
    return (course){SETTLES, ""};
}

/* Each cached chunk can keep a gap of any size from merging, until all the bins are full. With more
 * or deeper bins than usual, that outlasts the rounds and would pass for a leak. */
static bool has_raised_tcache(const session *s)
{
    enum {
        USUAL_TCACHE_MAX = 1032
    };
    const size_t *values = s->tunables.values;
    return values[TUNABLE_TCACHE_MAX] > USUAL_TCACHE_MAX ||
           values[TUNABLE_TCACHE_COUNT] > rules_of_release(s->settings.glibc_release).tcache_depth;
}

static course follow(repetition *r, size_t rounds)
{
    while (r->rounds < rounds) {
        size_t most = r->session->allowance.for_a_repeat > 0 ? r->rounds : SIZE_MAX;
        if (!is_worth_more_time(r, 0, 0))
            return (course){SETTLES, ""};
        if (!run_rounds(r, min_size(rounds - r->rounds, most)))
            return (course){FAILS_OTHERWISE, ""};
    }
    return watch_course(r);
}

/* `loss` is the rule that lost memory comes under. */
static bool judge_course(repetition *r, const course *c, rule_id loss)
{
    session *s = r->session;
    const op directive = op_of(OP_REPEAT, 1);
    rule_id id = c->trend == LOSES_ADDRESSES ? DEVIATION_ADDRESS_GROWTH : loss;
    if (c->trend == SETTLES || c->trend == FAILS_OTHERWISE)
        return c->trend == SETTLES;
    return broke(&s->contract.core, id, &directive, "%s", c->evidence) || conclude(s);
}

/* When realloc(p, 0) gives NULL, C17 lets it keep p. So the rounds must settle with free in its
 * place, and only then is it tried itself. To keep p is a violation only in a realloc that tells of
 * its failures through errno, and told of none. */
static bool judge_with_null_resizes(repetition *r, size_t rounds)
{
    session *s = r->session;
    s->null_resizes.are_made_as_free = true;
    course c = follow(r, rounds);
    s->null_resizes.are_made_as_free = false;
    if (c.trend != SETTLES)
        return judge_course(r, &c, RULE_UNBOUNDED_GROWTH);
    bool claims_to_free =
        s->tested.facts.sets_errno && !s->null_resizes.with_errno && realloc_tells_of_failure(s);
    r->rounds = r->full_rounds = 1;
    r->began = now();
    c = follow(r, max_size(rounds, 2));
    return judge_course(r, &c,
                        claims_to_free ? RULE_UNBOUNDED_GROWTH : DEVIATION_REALLOC_ZERO_KEEPS);
}

static bool judge_rounds(repetition *r, size_t rounds)
{
    session *s = r->session;
    if (has_raised_tcache(s)) {
        s->status->tally.unwatched += s->role == ACTOR_TARGET;
        return run_rounds(r, rounds);
    }
    s->null_resizes.count = s->null_resizes.with_errno = 0;
    if (!run_rounds(r, 1))
        return false;
    if (s->null_resizes.count && s->tested.foreign)
        return judge_with_null_resizes(r, rounds);
    course c = follow(r, rounds);
    return judge_course(r, &c, RULE_UNBOUNDED_GROWTH);
}

bool run_repeatedly(session *s, const op *body, size_t count, size_t rounds)
{
    repetition r = {s, body, count, s->calls, .began = now()};
    s->is_repeating = true;
    bool ok = !count || !rounds || judge_rounds(&r, rounds);
    s->is_repeating = s->is_past_first_round = false;
    repetition_free(&r);
    return ok;
}

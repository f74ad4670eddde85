#include "fuzz/mutate/mutator.h"

#include "fuzz/mutate/budget.h"
#include "fuzz/mutate/modes.h"
#include "fuzz/mutate/pauses.h"
#include "oracle/dlmodel/dlmodel.h"
#include "oracle/model/model.h"
#include "trace/binary.h"

#include <stdlib.h>

/* Handing over to another thread costs as much as a hundred calls. */
enum {
    ONE_THREADED_TRACE_IN = 24,
    ONE_CONCURRENT_TRACE_IN = 128,
    ONE_SCHEDULED_TRACE_IN = 256,
    ONE_REPEATED_TRACE_IN = 64,
    ONE_RETUNED_TRACE_IN = 8,

    LONGEST_SCHEDULED = 160,
    LONGEST_PARENT = 32 * 1024
};

predictor *model_of_policy(policy known, unsigned glibc_release, tunable_set fixed)
{
    return known == POLICY_GLIBC      ? model_of_rules(rules_of_release(glibc_release), fixed)
           : known == POLICY_DLMALLOC ? dlmodel_new()
                                      : NULL;
}

void mutator_init(mutator *m, const profile *p)
{
    *m = (mutator){.profile = p,
                   .scout = model_of_policy(p->policy, p->glibc_release, p->fixed_tunables)};
    m->threaded_one_in = ONE_THREADED_TRACE_IN;
    composer_init(&m->composer, &m->rng, p);
}

void mutator_free(mutator *m)
{
    if (m->scout)
        m->scout->close(m->scout);
    composer_free(&m->composer);
    trace_free(&m->calls);
    trace_free(&m->other);
    trace_free(&m->spare);
    free(m->encoded.items);
}

static uint32_t first_unused_slot(const trace *t)
{
    uint32_t next = 0;
    for (size_t i = 0; i < t->count; i++)
        if (t->items[i].slot != NO_SLOT && t->items[i].slot >= next)
            next = t->items[i].slot + 1;
    return next;
}

/* Sets the calls from `at` on aside, so that new ones can be appended in front of them. */
static void open_gap(mutator *m, size_t at)
{
    m->spare.count = 0;
    trace_extend(&m->spare, m->calls.items + at, m->calls.count - at);
    m->calls.count = at;
}

static void close_gap(mutator *m)
{
    trace_extend(&m->calls, m->spare.items, m->spare.count);
}

/* The end is favoured, because the heap is at its most intricate there. */
static size_t pick_place(mutator *m)
{
    return rng_one_in(&m->rng, 3) ? m->calls.count : rng_below(&m->rng, m->calls.count + 1);
}

static size_t pick_length(mutator *m, size_t most)
{
    return min_size(most, 1 + rng_below(&m->rng, (size_t)1 << rng_below(&m->rng, 7)));
}

/* Requests that take a free chunk or the top whole, or leave just under or over a minimum chunk. */
static void aim_at(void *context, const allocfuzz_chunk *chunk)
{
    composer *c = context;
    for (int n = chunk->bin <= 1 ? 3 : 1; n > 0; n--) {
        size_t left = sizeof(size_t) * (1 + 2 * rng_below(c->rng, BY_WIDTH(4, 6)));
        if (chunk->size >= left)
            VECTOR_PUSH(&c->aims, chunk->size - left);
    }
}

static void scout_ahead(mutator *m)
{
    predictor *model = m->scout;
    model->reset(model);
    for (size_t i = 0; i < m->calls.count; i++)
        predictor_follow(model, &m->calls.items[i]);
    model->walk_bins(model, aim_at, &m->composer);
}

static void insert_at(mutator *m, size_t at, size_t count, bool scouts)
{
    uint32_t first_slot = first_unused_slot(&m->calls);
    open_gap(m, at);
    composer_start(&m->composer, &m->calls, first_slot);
    if (scouts)
        scout_ahead(m);
    compose(&m->composer, count);
    close_gap(m);
}

/* A corpus that was made for another target may hold such calls, and the model knows none. */
static void drop_unoffered(mutator *m)
{
    size_t kept = 0;
    for (size_t i = 0; i < m->calls.count; i++)
        if (!is_wide(m->calls.items[i].kind) || profile_offers(m->profile, m->calls.items[i].kind))
            m->calls.items[kept++] = m->calls.items[i];
    m->calls.count = kept;
}

static void insert_calls(mutator *m)
{
    insert_at(m, pick_place(m), pick_length(m, 64), false);
}

static void insert_aimed_calls(mutator *m)
{
    if (m->scout)
        drop_unoffered(m);
    trace_repair(&m->calls);
    insert_at(m, pick_place(m), rng_between(&m->rng, 1, 4), m->scout);
}

static void replace_tail(mutator *m)
{
    m->calls.count = rng_below(&m->rng, m->calls.count + 1);
    insert_at(m, m->calls.count, rng_between(&m->rng, 8, 128), false);
}

static void remove_calls(mutator *m)
{
    size_t at = rng_below(&m->rng, m->calls.count);
    open_gap(m, at + pick_length(m, m->calls.count - at));
    m->calls.count = at;
    close_gap(m);
}

static void move_call(mutator *m)
{
    op *calls = m->calls.items;
    size_t from = rng_below(&m->rng, m->calls.count);
    for (size_t n = pick_length(m, m->calls.count - 1 - from); n > 0; n--, from++) {
        op moved = calls[from];
        calls[from] = calls[from + 1];
        calls[from + 1] = moved;
    }
}

/* A stretch of another trace, or of this one again, with blocks of its own. */
static void splice(mutator *m)
{
    if (!m->other.count || rng_one_in(&m->rng, 3)) {
        m->other.count = 0;
        trace_extend(&m->other, m->calls.items, m->calls.count);
    }
    uint32_t shift = first_unused_slot(&m->calls);
    size_t from = rng_one_in(&m->rng, 3) ? 0 : rng_below(&m->rng, m->other.count);
    size_t count = rng_between(&m->rng, 1, m->other.count - from);
    open_gap(m, pick_place(m));
    for (size_t i = from; i < from + count; i++) {
        op call = m->other.items[i];
        call.slot += call.slot == NO_SLOT ? 0 : shift;
        call.source += call.source == NO_SLOT ? 0 : shift;
        VECTOR_PUSH(&m->calls, call);
    }
    close_gap(m);
}

static op *pick_allocation(mutator *m)
{
    size_t start = rng_below(&m->rng, m->calls.count);
    for (size_t i = 0; i < m->calls.count; i++) {
        op *call = &m->calls.items[(start + i) % m->calls.count];
        if (op_allocates(call))
            return call;
    }
    return NULL;
}

/* One call's size, or that size wherever it stands, so that a run stays a run. */
static void change_size(mutator *m)
{
    rng *r = &m->rng;
    op *chosen = pick_allocation(m), *model = pick_allocation(m);
    if (!chosen)
        return;
    size_t old = chosen->size;
    size_t size = rng_one_in(r, 2)   ? pick_near(r, old)
                  : rng_one_in(r, 2) ? pick_near(r, model->size)
                                     : pick_size(r, m->profile, pick_ceiling(r, m->profile));
    chosen->size = size;
    if (rng_one_in(r, 2))
        for (op *call = m->calls.items; call < m->calls.items + m->calls.count; call++)
            if (op_allocates(call) && call->size == old)
                call->size = size;
}

static void change_kind(mutator *m)
{
    op *chosen = pick_allocation(m);
    op_kind kind = pick_kind(&m->rng, &m->composer.allocating);
    if (!chosen || chosen->source != NO_SLOT || !profile_offers(m->profile, kind))
        return;
    m->composer.ceiling = pick_ceiling(&m->rng, m->profile);
    op changed = compose_call_of_kind(&m->composer, kind, op_bytes(chosen));
    changed.thread = chosen->thread;
    changed.slot = chosen->slot;
    *chosen = changed;
}

static void change_thread(mutator *m)
{
    size_t at = rng_below(&m->rng, m->calls.count);
    uint16_t thread = (uint16_t)rng_between(&m->rng, MAIN_THREAD, m->composer.threads);
    for (size_t n = pick_length(m, m->calls.count - at); n > 0; n--, at++)
        if (row_of(&m->calls.items[at])->api != NO_API)
            m->calls.items[at].thread = thread;
}

static void choose_threads(mutator *m, bool likely)
{
    trace_sort wanted = m->profile->wanted;
    unsigned one_in = wanted == REPEATED_TRACE ? 3 : likely ? 8 : m->threaded_one_in;
    bool threaded = m->profile->threads && wanted != LIGHT_TRACE && rng_one_in(&m->rng, one_in);
    m->composer.threads = !threaded                 ? 1
                          : rng_one_in(&m->rng, 16) ? 24
                                                    : 2 + (unsigned)rng_below(&m->rng, 3);
}

static bool is_turn_of(mutator *m, trace_sort sort, unsigned one_in)
{
    return m->profile->wanted ? m->profile->wanted == sort : rng_one_in(&m->rng, one_in);
}

static void make_scheduled(mutator *m)
{
    if (rng_one_in(&m->rng, 5)) {
        make_long_pauses(&m->rng, m->profile, &m->calls);
        keep_within_budget(&m->rng, m->profile, &m->calls, true);
        trace_repair(&m->calls);
        return;
    }
    if (rng_one_in(&m->rng, 3)) {
        spread_over_threads(&m->rng, &m->calls);
    } else {
        make_churn(&m->rng, m->profile, &m->calls);
        keep_within_budget(&m->rng, m->profile, &m->calls, true);
    }
    add_pauses(&m->rng, m->profile, &m->calls);
    trace_repair(&m->calls);
}

/* Also drops what the target does not offer, which a corpus made for another may hold. */
static void finish(mutator *m)
{
    size_t kept = 0;
    op pool = {0};
    for (size_t i = 0; i < m->calls.count; i++) {
        op call = m->calls.items[i];
        if (m->composer.threads == 1)
            call.thread = MAIN_THREAD;
        if (call.kind == OP_POOL)
            pool = call;
        else if (profile_allows(m->profile, &call) && call.kind != OP_FREE_ALL &&
                 call.kind != OP_POOL_AT && call.kind != OP_FORK)
            m->calls.items[kept++] = call;
    }
    m->calls.count = min_size(kept, m->longest);
    if (m->profile->wanted == HUGE_TRACE)
        make_huge(&m->rng, m->profile, &m->composer.allocating, &m->calls);
    keep_within_budget(&m->rng, m->profile, &m->calls, m->races || m->pauses);
    trace_repair(&m->calls);
    const profile *p = m->profile;
    if (p->misuse)
        make_misused(&m->rng, &m->calls);
    else if (m->pauses)
        make_scheduled(m);
    else if (m->races && rng_one_in(&m->rng, 3))
        make_relay(&m->rng, p, &m->calls, m->longest);
    else if (m->races)
        make_concurrent(&m->rng, &m->calls);
    else if (p->repeats && is_turn_of(m, REPEATED_TRACE, ONE_REPEATED_TRACE_IN))
        make_repeated(&m->rng, p, &m->calls);
    else if (p->wanted == FLOOD_TRACE && rng_one_in(&m->rng, 4))
        make_brimful(&m->rng, p, &m->calls);
    else if (p->wanted == FLOOD_TRACE)
        make_flood(&m->rng, p, &m->calls);
    if (profile_offers(p, OP_POOL) && pool.kind == OP_POOL && !rng_one_in(&m->rng, 16))
        trace_insert(&m->calls, 0, pool);
    if (profile_offers(p, OP_POOL_AT) && rng_one_in(&m->rng, 3))
        add_pool_address(&m->rng, p, &m->calls);
    if (m->composer.wide.count && !p->misuse)
        add_checks(&m->rng, p, &m->calls);
}

/* A race needs long traces, or one thread is done before the other has begun. */
static void take_seed(mutator *m, uint64_t seed)
{
    const profile *p = m->profile;
    m->rng.state = scramble(seed);
    m->races =
        p->races && (p->only_races || is_turn_of(m, CONCURRENT_TRACE, ONE_CONCURRENT_TRACE_IN));
    m->longest = m->races && !rng_one_in(&m->rng, 4) ? MAX_FUZZED_CALLS : pick_longest(&m->rng, p);
    m->pauses = p->pauses && !m->races && is_turn_of(m, SCHEDULED_TRACE, ONE_SCHEDULED_TRACE_IN);
    m->longest = m->pauses ? LONGEST_SCHEDULED : m->longest;
}

static void sometimes_retune(mutator *m)
{
    if (m->profile->policy == POLICY_GLIBC && rng_one_in(&m->rng, ONE_RETUNED_TRACE_IN))
        for (size_t n = rng_between(&m->rng, 1, 4); n > 0; n--)
            insert_tunable(&m->rng, m->profile, &m->calls);
}

static void start_afresh(mutator *m)
{
    size_t length =
        m->longest == MAX_FUZZED_CALLS ? MAX_FUZZED_CALLS : (size_t)32 << rng_below(&m->rng, 4);
    m->calls.count = 0;
    if (profile_offers(m->profile, OP_POOL) && rng_one_in(&m->rng, 2))
        VECTOR_PUSH(&m->calls, pick_pool(&m->rng, m->profile));
    for (size_t styles = rng_between(&m->rng, 1, 3), i = 0; i < styles; i++)
        insert_at(m, m->calls.count, rng_between(&m->rng, length / 2, length) / styles, false);
}

static void generate(mutator *m)
{
    choose_threads(m, false);
    start_afresh(m);
    sometimes_retune(m);
    if (rng_one_in(&m->rng, 4))
        insert_aimed_calls(m);
    finish(m);
}

void mutator_generate(mutator *m, uint64_t seed)
{
    take_seed(m, seed);
    generate(m);
}

static void (*const MUTATIONS[])(mutator *m) = {
    insert_calls, insert_calls, insert_calls, insert_aimed_calls, replace_tail,
    replace_tail, remove_calls, remove_calls, move_call,          splice,
    change_size,  change_size,  change_size,  change_kind,        change_thread,
};

/* A call may take several records, so this is by their share. */
static size_t calls_in_common(const mutator *m, const uint8_t *data, size_t size)
{
    size_t same = 0;
    while (same < min_size(size, m->encoded.count) && data[same] == m->encoded.items[same])
        same++;
    return (size_t)((uint64_t)m->calls.count * same / max_size(m->encoded.count, 1));
}

void mutator_mutate(mutator *m, uint64_t seed, const uint8_t *data, size_t size,
                    const uint8_t *other, size_t other_size, size_t max_size)
{
    take_seed(m, seed);
    trace_decode(data, min_size(size, LONGEST_PARENT), false, &m->calls);
    if (m->pauses && trace_has_pauses(&m->calls) && !rng_one_in(&m->rng, 4)) {
        vary_pauses(&m->rng, m->profile, &m->calls);
    } else if (m->pauses) {
        generate(m);
    } else if (m->calls.count < 4 || m->races || m->profile->wanted == BULKY_TRACE ||
               rng_one_in(&m->rng, 5)) {
        mutator_generate(m, rng_next(&m->rng));
    } else {
        trace_decode(other, min_size(other_size, LONGEST_PARENT), false, &m->other);
        choose_threads(m, has_threads(m->calls.items, m->calls.count));
        if (m->other.count)
            splice(m);
        for (size_t n = rng_between(&m->rng, 1, 4); n > 0 && m->calls.count; n--)
            RNG_PICK(&m->rng, MUTATIONS)(m);
        sometimes_retune(m);
        if (profile_offers(m->profile, OP_POOL) && rng_one_in(&m->rng, 8))
            VECTOR_PUSH(&m->calls, pick_pool(&m->rng, m->profile));
        finish(m);
    }
    trace_encode(&m->calls, &m->encoded);
    m->encoded.count = min_size(m->encoded.count, round_down(max_size, BINARY_RECORD_SIZE));
    if (m->unchanged_calls)
        *m->unchanged_calls = calls_in_common(m, data, size);
}

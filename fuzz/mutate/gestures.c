/* Gestures: short runs of calls that each drive an allocator towards one kind of state. */
#include "fuzz/mutate/composer.h"
#include "fuzz/mutate/tagged_chunk.h"

enum {
    MAX_GROUP = 600,
    SPACER = 3 * TAG_SIZE
};

/* Blocks that a gesture made and will free. */
typedef struct {
    uint32_t slots[MAX_GROUP];
    size_t count;
} group;

static bool offers(const composer *c, op_kind kind)
{
    return profile_offers(c->profile, kind);
}

static size_t pick_live(composer *c)
{
    size_t count = c->live.count;
    if (rng_one_in(c->rng, 3))
        return count - 1 - rng_below(c->rng, min_size(count, 3));
    return rng_below(c->rng, count);
}

static void switch_thread(composer *c)
{
    if (c->threads > 1)
        c->thread = (uint16_t)rng_between(c->rng, MAIN_THREAD, c->threads);
}

/* In order, backwards, every other one first, or shuffled. */
static void free_group(composer *c, group *g)
{
    uint64_t order = rng_below(c->rng, 4);
    size_t n = g->count, evens = (n + 1) / 2;
    size_t stop = order == 2 && rng_one_in(c->rng, 2) ? evens : n;
    if (rng_one_in(c->rng, 2))
        switch_thread(c);
    for (size_t i = 0; i < stop; i++) {
        size_t k = order == 0   ? i
                   : order == 1 ? n - 1 - i
                   : order == 2 ? (i < evens ? 2 * i : 2 * (i - evens) + 1)
                                : rng_between(c->rng, i, n - 1);
        emit_free(c, g->slots[k]);
        if (order == 3)
            g->slots[k] = g->slots[i];
    }
}

/* Around the sizes of caches, batches and slabs. */
static size_t pick_count(composer *c, size_t room)
{
    static const size_t counts[] = {2,  3,  4,  7,  8,  8,  9,   9,   10,
                                    12, 16, 17, 20, 32, 64, 128, 256, 512};
    size_t count = RNG_PICK(c->rng, counts);
    count += count > 16 ? rng_below(c->rng, 4) - 1 : 0;
    return count <= max_size(room, 10) ? count
                                       : rng_between(c->rng, 2, min_size(room + 2, MAX_GROUP));
}

static void allocate_one(composer *c, size_t room)
{
    (void)room;
    emit_any(c, compose_size(c));
}

static void free_one(composer *c, size_t room)
{
    (void)room;
    if (c->live.count)
        emit_free(c, rng_one_in(c->rng, 64) ? NO_SLOT : c->live.items[pick_live(c)].slot);
}

static size_t pick_new_size(composer *c, size_t size)
{
    switch (rng_below(c->rng, 16)) {
    case 0:
        return rng_one_in(c->rng, 2) ? 0 : pick_extreme(c->rng);
    case 1:
    case 2:
    case 3:
        return pick_near(c->rng, size);
    case 4:
    case 5:
        return rng_below(c->rng, size + 1);
    case 6:
        return size / 2 + rng_below(c->rng, 2);
    case 7:
        return size + size / rng_between(c->rng, 1, 4);
    case 8:
    case 9:
    case 10:
        return pick_near(c->rng, size + compose_size(c) + TAG_SIZE);
    default:
        return compose_size(c);
    }
}

static void resize(composer *c, size_t index, size_t size)
{
    bool array = offers(c, OP_REALLOCARRAY) && rng_one_in(c->rng, 8);
    if (array || offers(c, OP_REALLOC))
        emit_realloc(c, index, compose_call_of_kind(c, array ? OP_REALLOCARRAY : OP_REALLOC, size));
}

static void resize_one(composer *c, size_t room)
{
    (void)room;
    if (!c->live.count)
        return;
    size_t index = pick_live(c);
    resize(c, index, pick_new_size(c, c->live.items[index].size));
}

static void allocate_run(composer *c, size_t room)
{
    op call = compose_allocation(c, compose_size(c));
    for (size_t n = pick_count(c, room); n > 0; n--)
        emit_allocation(c, call);
}

static void free_run(composer *c, size_t room)
{
    group g;
    g.count = min_size(rng_one_in(c->rng, 4) ? MAX_GROUP : pick_count(c, room), c->live.count);
    size_t first = rng_below(c->rng, c->live.count - g.count + 1);
    for (size_t i = 0; i < g.count; i++)
        g.slots[i] = c->live.items[first + i].slot;
    free_group(c, &g);
}

/* A request that nothing free can serve makes an allocator sort what it has. */
static void maybe_force_sorting(composer *c, size_t above)
{
    if (rng_one_in(c->rng, 2))
        emit_malloc(c, above + rng_between(c->rng, 1, 4) * KIB);
}

/* More of one size than a cache holds, freed, and asked for again. */
static void fill_and_drain(composer *c, size_t room)
{
    size_t size = compose_size(c);
    bool spaced = rng_one_in(c->rng, 2);
    group g;
    g.count = pick_count(c, room / 3);
    for (size_t i = 0; i < g.count; i++) {
        g.slots[i] = emit_malloc(c, size);
        if (spaced)
            emit_malloc(c, SPACER);
    }
    free_group(c, &g);
    maybe_force_sorting(c, size);
    op again = compose_allocation(c, rng_one_in(c->rng, 4) ? compose_size(c) : size);
    for (size_t n = rng_below(c->rng, g.count + 3); n > 0; n--)
        emit_allocation(c, again);
}

/* Adjacent blocks freed in some order, then a request for about their sum. */
static void merge_neighbours(composer *c, size_t room)
{
    (void)room;
    size_t sum = 0;
    group g;
    g.count = rng_between(c->rng, 2, 4);
    for (size_t i = 0; i < g.count; i++) {
        size_t size = compose_size(c);
        g.slots[i] = emit_any(c, size);
        sum += with_tag(c->profile, size);
    }
    if (!rng_one_in(c->rng, 3))
        emit_malloc(c, SPACER);
    free_group(c, &g);
    emit_any(c, pick_near(c->rng, sum - TAG_SIZE));
}

/* Free chunks of close and equal sizes that cannot merge, then requests among those sizes. */
static void ladder(composer *c, size_t room)
{
    size_t base = compose_size(c), step = chunk_step(c->profile)
                                          << rng_below(c->rng, 1 + bit_width(base) / 3);
    size_t rungs = rng_between(c->rng, 2, 8);
    group g;
    g.count = rng_between(c->rng, 2, min_size(3 + room / 4, 14));
    for (size_t i = 0; i < g.count; i++) {
        g.slots[i] = emit_malloc(c, base + step * rng_below(c->rng, rungs));
        emit_malloc(c, SPACER);
    }
    free_group(c, &g);
    maybe_force_sorting(c, base + step * rungs);
    for (size_t n = rng_between(c->rng, 1, g.count); n > 0; n--)
        emit_malloc(c, pick_near(c->rng, base + step * rng_below(c->rng, rungs)));
}

static op_kind pick_offered(composer *c, const kind_list *kinds)
{
    for (int tries = 0; tries < 8; tries++) {
        op_kind kind = pick_kind(c->rng, kinds);
        if (offers(c, kind))
            return kind;
    }
    return OP_MALLOC;
}

static void ask_too_much(composer *c, size_t room)
{
    (void)room;
    op call = compose_call_of_kind(c, pick_offered(c, &c->allocating), pick_extreme(c->rng));
    if (op_has_count(&call) && !rng_one_in(c->rng, 3))
        pick_overflowing_factors(c->rng, &call);
    if (op_has_alignment(&call) && rng_one_in(c->rng, 2))
        call.size = -call.alignment + pick_near(c->rng, 64) - 96;
    if (op_resizes(&call) && c->live.count)
        emit_realloc(c, pick_live(c), call);
    else
        emit_allocation(c, call);
}

/* Blocks of each scale are resized by code of their own, which needs a bound of its own. */
static void stretch_too_far(composer *c, size_t room)
{
    (void)room;
    emit_any(c, pick_near(c->rng, (size_t)1 << rng_between(c->rng, 4, 24)));
    if (c->live.count)
        resize(c, c->live.count - 1, pick_extreme(c->rng));
}

/* An aligned block is often a special case in every other call. */
static void use_aligned(composer *c, size_t room)
{
    (void)room;
    op call = compose_call_of_kind(c, pick_offered(c, &c->aligning), compose_size(c));
    if (op_has_alignment(&call) && call.alignment <= 4 * c->ceiling && rng_one_in(c->rng, 4))
        call.size = rng_one_in(c->rng, 2) ? call.alignment : pick_near(c->rng, call.alignment);
    uint32_t slot = 0;
    for (size_t n = rng_between(c->rng, 1, 3); n > 0; n--)
        slot = emit_allocation(c, call);
    if (c->live.count && rng_one_in(c->rng, 2))
        resize(c, c->live.count - 1, pick_new_size(c, call.size));
    if (rng_one_in(c->rng, 2))
        emit_free(c, slot);
}

static void calloc_recycled(composer *c, size_t room)
{
    (void)room;
    size_t size = compose_size(c);
    uint32_t slot = emit_any(c, size);
    if (rng_one_in(c->rng, 2))
        emit_malloc(c, SPACER);
    emit_free(c, slot);
    if (offers(c, OP_TRIM) && rng_one_in(c->rng, 8))
        emit(c, op_of(OP_TRIM, 0));
    size = rng_one_in(c->rng, 2)   ? size
           : rng_one_in(c->rng, 2) ? pick_near(c->rng, size)
                                   : compose_size(c);
    emit_allocation(c,
                    compose_call_of_kind(c, pick_offered(c, &(kind_list){{OP_CALLOC}, 1}), size));
}

static void ask_usable_size(composer *c, size_t room)
{
    (void)room;
    if (c->live.count && offers(c, OP_USABLE_SIZE))
        emit(c, (op){.kind = OP_USABLE_SIZE,
                     .slot = NO_SLOT,
                     .source = c->live.items[pick_live(c)].slot});
}

static void tune(composer *c, size_t room)
{
    (void)room;
    op call = op_of(pick_offered(c, &c->nudging), 0);
    if (call.kind == OP_MALLOC)
        return;
    pick_tuning(c->rng, c->profile, &call);
    /* A pad that leaves whole pages of the top to the byte. */
    if (call.kind == OP_TRIM && c->aims.count && rng_one_in(c->rng, 2))
        call.size = (c->aims.items[rng_below(c->rng, c->aims.count)] - TAG_SIZE - 1 -
                     2 * TAG_SIZE * rng_below(c->rng, 4)) %
                    PAGE;
    emit(c, call);
}

/* What is spare is easily miscounted when next to nothing is. */
static void trim_when_tight(composer *c, size_t room)
{
    (void)room;
    if (!c->aims.count || !offers(c, OP_TRIM))
        return;
    emit_malloc(c, c->aims.items[rng_below(c->rng, c->aims.count)]);
    emit(c, op_of(OP_TRIM, rng_one_in(c->rng, 4) ? 0 : pick_extreme(c->rng)));
}

/* A refusal, and then a call that is likely to meet it. */
static void refuse(composer *c, size_t room)
{
    (void)room;
    if (!c->profile->refusals)
        return;
    if (c->profile->max_heap && rng_one_in(c->rng, 3)) {
        size_t limit = PAGE * rng_between(c->rng, 1, (size_t)8 << rng_below(c->rng, 8));
        emit(c, op_of(OP_HEAP_LIMIT, rng_one_in(c->rng, 4) ? c->profile->max_heap : limit));
    } else if (offers(c, OP_FAIL_REQUEST) && rng_one_in(c->rng, 4)) {
        emit(c, op_of(OP_FAIL_REQUEST, rng_between(c->rng, 2, rng_one_in(c->rng, 4) ? 12 : 3)));
    } else {
        emit(c, op_of(OP_FAIL_SYSTEM, rng_between(c->rng, 1, rng_one_in(c->rng, 4) ? 12 : 3)));
    }
    size_t size =
        rng_one_in(c->rng, 2) ? compose_size(c) : pick_size(c->rng, c->profile, 300 * KIB);
    if (!c->live.count || rng_one_in(c->rng, 2)) {
        emit_any(c, size);
        return;
    }
    /* A block in a mapping of its own may just fit, or just need one more page. */
    size_t index = pick_live(c), pages = round_up(c->live.items[index].size, PAGE);
    resize(c, index, rng_one_in(c->rng, 3) ? pick_near(c->rng, pages) : size);
}

/* Uses up a fixed pool with ever smaller blocks, down to its last bytes. */
static void exhaust_pool(composer *c, size_t room)
{
    (void)room;
    size_t pool = c->pool_size, least = rng_one_in(c->rng, 2) ? 1 : rng_between(c->rng, 1, 256);
    bool is_exact = rng_one_in(c->rng, 2), halves = rng_one_in(c->rng, 2);
    for (size_t size = pool >> (halves ? 1 : rng_between(c->rng, 1, 3)); pool && size >= least;
         size /= 2)
        for (size_t n = halves && size > 32 ? 1 : size * 16 > pool ? pool / size : 2; n > 0; n--)
            emit_malloc(c, is_exact ? size : pick_near(c->rng, size));
}

static void change_thread(composer *c, size_t room)
{
    (void)room;
    if (c->thread != MAIN_THREAD && rng_one_in(c->rng, 3)) {
        emit(c, op_of(OP_THREAD_EXIT, 0));
        c->thread = MAIN_THREAD;
    }
    switch_thread(c);
}

static void use_other_interface(composer *c, size_t room)
{
    (void)room;
    make_wide_call(c);
}

static void fill_and_ask_again(composer *c, size_t room)
{
    (void)room;
    if (c->pool_size)
        probe_refusals(c);
}

enum {
    WIDE_GESTURES = 2 /* the last ones, for a target with more than C's calls */
};

static const struct {
    void (*perform)(composer *c, size_t room);
    unsigned weight;
    unsigned in_one_style_of;
} GESTURES[] = {
    {allocate_one, 24, 1},
    {free_one, 20, 1},
    {resize_one, 14, 2},
    {allocate_run, 2, 2},
    {free_run, 3, 2},
    {fill_and_drain, 3, 2},
    {merge_neighbours, 4, 2},
    {ladder, 3, 2},
    {ask_too_much, 3, 4},
    {stretch_too_far, 1, 8},
    {use_aligned, 5, 4},
    {calloc_recycled, 4, 4},
    {ask_usable_size, 2, 8},
    {tune, 3, 3},
    {refuse, 2, 5},
    {exhaust_pool, 1, 2},
    {change_thread, 8, 1},
    {trim_when_tight, 4, 2},
    {use_other_interface, 6, 2},
    {fill_and_ask_again, 1, 4},
};

void compose(composer *c, size_t count)
{
    unsigned reach[COUNT_OF(GESTURES)], total = 0;
    for (size_t i = 0; i < COUNT_OF(GESTURES) - (c->wide.count ? 0 : WIDE_GESTURES); i++) {
        if (rng_one_in(c->rng, GESTURES[i].in_one_style_of))
            total += GESTURES[i].weight << rng_below(c->rng, 3);
        reach[i] = total;
    }
    /* An allocator that sets itself up at its first request may not be ready for another call. */
    if (c->wide.count && !c->live.count && rng_one_in(c->rng, 4))
        make_wide_call(c);
    for (size_t end = c->out->count + count; c->out->count < end;) {
        size_t i = 0;
        for (uint64_t roll = rng_below(c->rng, total); roll >= reach[i];)
            i++;
        GESTURES[i].perform(c, end - c->out->count);
    }
}

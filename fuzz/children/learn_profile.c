/* Size classes show in the usable size, or else in the distance between blocks. Thresholds show in
 * a change of neighbourhood, and in the constants that the code compares with. */
#include "fuzz/children/learn_profile.h"

#include "alloc/system/pages.h"

#include <stdlib.h>

#define PROBE_CALL_LIMIT 0.2
enum {
    MAX_CONSTANTS = 48,
    MAX_EVEN_STEPS = 3,
    MAX_BLOCKS_TO_MEASURE = 4096
};

static call_result make(session *s, op call, void *source, size_t size)
{
    s->status->beats++;
    s->status->bulk_bytes = s->status->live_bytes = 2 * call.size;
    return call_target(s->tested.calls, s->heap, &call, &(block){source, .size = size});
}

static call_result take(session *s, size_t size)
{
    return make(s, (op){.kind = OP_MALLOC, .size = size}, NULL, 0);
}

static void give(session *s, void *block, size_t size)
{
    if (block)
        make(s, (op){.kind = OP_FREE}, block, size);
}

/* Equal for two requests of one class. 0 for a request that fails. A mapping may fall into a gap
 * that address randomisation has left, so it takes several blocks to be sure of two neighbours. */
static size_t class_of(session *s, size_t size)
{
    char *blocks[8] = {0};
    size_t mark = SIZE_MAX, count = s->tested.calls->measures[OP_MALLOC] ? 1
                                    : size > 4 * MIB                     ? 3
                                                                         : COUNT_OF(blocks);
    for (size_t i = 0; i < count; i++) {
        call_result result = take(s, size);
        blocks[i] = result.block;
        mark = count == 1 ? result.usable : mark;
        for (size_t j = 0; result.block && j < i; j++)
            mark = min_size(mark, (size_t)labs(blocks[i] - blocks[j]));
    }
    for (size_t i = count; i-- > 0;)
        give(s, blocks[i], size);
    return blocks[0] ? mark : 0;
}

/* Where a block lies and what it costs, which change from one strategy to the next. */
static size_t strategy_of(session *s, size_t size)
{
    give(s, take(s, size).block, size);
    size_t calls = sandbox_used(s->memory)->calls;
    char *block = take(s, size).block;
    give(s, block, size);
    return block
               ? ((size_t)block >> BY_WIDTH(36, 28)) * 2 + (sandbox_used(s->memory)->calls != calls)
               : 0;
}

/* The largest size in [low, high) that is like `low`, given that `high` is not. */
static size_t last_alike(session *s, size_t (*trait)(session *, size_t), size_t low, size_t high)
{
    for (size_t own = trait(s, low); high - low > 1;) {
        size_t middle = low + (high - low) / 2;
        *(trait(s, middle) == own ? &low : &high) = middle;
    }
    return low;
}

static void find_classes(session *s, profile *p, size_t largest)
{
    size_t previous = 0, step = 0, even_steps = 0;
    for (size_t size = 1; size < largest && p->boundary_count < MAX_BOUNDARIES - MAX_CONSTANTS;) {
        size_t next = 2 * size + 16;
        if (class_of(s, size) != class_of(s, next)) {
            size_t boundary = last_alike(s, class_of, size, next);
            profile_add_boundary(p, boundary);
            even_steps = boundary - previous == step ? even_steps + 1 : 0;
            step = boundary - previous;
            previous = boundary;
            next = boundary + 1;
        }
        /* Evenly spaced classes tell nothing new. */
        size =
            max_size(next, even_steps > MAX_EVEN_STEPS || step < size / 16 ? size + size / 3 : 0);
    }
}

/* By the pages that it touches. Its time would give another campaign on a busy machine. */
static bool is_cheap(session *s, op call)
{
    size_t before = pages_of_process().resident;
    void *block = make(s, call, NULL, 0).block;
    size_t after = pages_of_process().resident;
    give(s, block, call.size);
    return after < before + call.size / 16;
}

/* Takes all that it will give, in ever smaller blocks. One that gives a gigabyte has no pool. */
static void measure_pool(session *s, profile *p)
{
    size_t total = 0, calls = 0;
    for (size_t size = GIB; size >= 64; size /= 2)
        for (; take(s, size).block; total += size)
            if (total + size >= GIB || ++calls > MAX_BLOCKS_TO_MEASURE)
                return;
    p->pool_size = (size_t)1 << bit_width(total - (total > 0));
}

static void probe(session *s, FILE *out, void *context)
{
    profile *p = context;
    /* Under ThreadSanitizer every large mapping is slow, and races seldom need one. */
    size_t largest = p->pool_size ? p->pool_size : p->only_races ? 512 * KIB : 32 * MIB;
    (void)out;
    if (!session_begin(s))
        return;
    give(s, take(s, 1).block, 1);
    for (size_t size = 16; size < largest; size *= 2)
        if (strategy_of(s, size) != strategy_of(s, 2 * size))
            profile_add_boundary(p, last_alike(s, strategy_of, size, 2 * size));
    find_classes(s, p, largest);
    p->huge_malloc_is_slow = true; /* if the probe is ended for taking too long */
    if (p->only_races)
        return;
    p->huge_malloc_is_slow = !is_cheap(s, (op){.kind = OP_MALLOC, .size = 256 * MIB});
    p->huge_calloc_is_quick = target_offers(s->tested.calls, OP_CALLOC) &&
                              is_cheap(s, (op){.kind = OP_CALLOC, .arg = 1, .size = 256 * MIB});
    if (!p->pool_size && !p->max_heap && !p->huge_malloc_is_slow)
        measure_pool(s, p);
}

void learn_profile(runner *r, profile *p)
{
    const tested_allocator *target = &r->session->tested;
    tested_allocator_profile(target, &r->settings, p);
    if (!target->foreign)
        return;
    profile *shared = new_shared(sizeof *shared);
    double call_limit = r->settings.call_limit;
    *shared = *p;
    r->settings.call_limit = PROBE_CALL_LIMIT;
    r->hurried = true;
    if (!p->range.size)
        runner_run(r, probe, shared);
    r->hurried = false;
    r->settings.call_limit = call_limit;
    *p = *shared;
    free_shared(shared, sizeof *shared);
    size_t constants[MAX_CONSTANTS];
    for (size_t i = foreign_constants(target->foreign, constants, MAX_CONSTANTS); i-- > 0;)
        profile_add_boundary(p, constants[i]);
}

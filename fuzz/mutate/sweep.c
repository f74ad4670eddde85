/* Each stage makes one case for every combination of the values of its axes. */
#include "fuzz/mutate/sweep.h"

#include "fuzz/mutate/budget.h"
#include "fuzz/mutate/pauses.h"
#include "trace/blocks.h"

#include <stdlib.h>

enum {
    MOST_AXES = 3,
    USUAL_ALIGNMENT = 64,
    MOST_IN_A_SLAB = 1100,
    MOST_IN_A_ROUND = 12,
    SMALL_REST = 160,
    THE_HEAP = 1
};

typedef struct {
    const profile *profile;
    trace *calls;
    uint32_t slots;
    bool has_heap, is_first;
} draft;

static void make_heap_for(draft *d, const op *call)
{
    FOR_EACH_KIND (kind) {
        op make = op_of(kind, 0);
        make.heap = THE_HEAP;
        if (!d->has_heap && profile_offers(d->profile, kind) && makes_heap_for(kind, call)) {
            VECTOR_PUSH(d->calls, make);
            d->has_heap = true;
        }
    }
}

/* Returns the slot of its block. */
static uint32_t add(draft *d, op call)
{
    if (op_has(&call, 'h')) {
        make_heap_for(d, &call);
        call.heap = THE_HEAP;
    }
    if (op_allocates(&call))
        call.slot = call.source == NO_SLOT ? d->slots++ : call.source;
    op_tidy(&call);
    VECTOR_PUSH(d->calls, call);
    return call.slot;
}

static op request(size_t kind, size_t size)
{
    op call = op_of((op_kind)kind, size);
    call.arg = op_has_count(&call);
    call.alignment = !op_has(&call, 'a') ? 0 : op_is(&call, TAKES_LAYOUT) ? 8 : USUAL_ALIGNMENT;
    return call;
}

static op on_block(op call, uint32_t slot)
{
    call.source = slot;
    return call;
}

static void give(draft *d, uint32_t slot)
{
    add(d, on_block(op_of(OP_FREE, 0), slot));
}

/* The first function whose blocks `user` may be given. */
static op request_for(const draft *d, size_t user, size_t size, bool is_aligned)
{
    const call_row *row = &CALL_ROWS[user];
    FOR_EACH_KIND (kind) {
        op call = request(kind, size);
        if (op_does(&call, TAKE) && row_of(&call)->makes & row->takes &&
            profile_offers(d->profile, kind) && (!is_aligned || op_has(&call, 'a')) &&
            !((row_of(&call)->letters ^ row->letters) & LETTER('h')))
            return call;
    }
    return request(OP_MALLOC, size);
}

static void ask_about_the_heap(draft *d)
{
    static const op_kind questions[] = {OP_FREE_BYTES, OP_LARGEST_FREE, OP_WALK};
    for (size_t i = 0; i < COUNT_OF(questions); i++)
        add(d, op_of(questions[i], 0));
    for (uint32_t i = 0; i < d->profile->own_count; i++) {
        op own = op_of(OP_OWN_FUNCTION, 0);
        own.offset = i;
        add(d, own);
    }
}

/* The cases. `v` has a value of each axis. */

static void take_one(draft *d, const size_t *v)
{
    op call = request(v[1], v[0]);
    /* Gigabytes are cheap to zero only while they are new. */
    d->is_first |= op_zeroes(&call) && v[0] >= GIB && v[0] < largest_granted(d->profile);
    give(d, add(d, call));
}

/* The second block has a neighbour, and the third gets used memory. */
static void take_and_reuse(draft *d, op call)
{
    uint32_t first = add(d, call), second = add(d, call);
    give(d, first);
    give(d, add(d, call));
    give(d, second);
}

static void take_three(draft *d, const size_t *v)
{
    take_and_reuse(d, request(v[1], v[0]));
}

static void wrap_product(draft *d, const size_t *v)
{
    op call = request(v[1], v[0]);
    size_t other = SIZE_MAX / v[0] + 1 + v[2] / 2;
    call.arg = v[2] % 2 ? v[0] : other;
    call.size = v[2] % 2 ? other : v[0];
    if (op_resizes(&call))
        call.source = add(d, request_for(d, v[1], 1, false));
    give(d, add(d, call));
}

static op aligned_request(size_t kind, size_t size, size_t alignment)
{
    op call = request(kind, size);
    call.alignment = alignment;
    call.offset = sizeof(void *);
    return call;
}

static void align(draft *d, const size_t *v)
{
    const size_t a = v[0], sizes[] = {1, 0, a, a + 1, a / 2 + a / 4, -a, -a - 1, -a - a / 2 - 32};
    take_and_reuse(d, aligned_request(v[1], sizes[v[2]], a));
}

static void align_far(draft *d, const size_t *v)
{
    give(d, add(d, aligned_request(v[1], v[2] ? -v[0] : 1, v[0])));
}

static void resize_between(draft *d, op first, size_t kind, size_t size)
{
    give(d, add(d, on_block(request(kind, size), add(d, first))));
}

static void resize_scale(draft *d, const size_t *v)
{
    resize_between(d, request_for(d, v[2], v[1], false), v[2], v[0]);
}

static void resize_class(draft *d, const size_t *v)
{
    const size_t sizes[] = {v[0] + 1, v[0] / 2, 2 * v[0] + 1, 0};
    resize_between(d, request_for(d, v[1], v[0], false), v[1], sizes[v[2]]);
}

static void resize_pair(draft *d, const size_t *v)
{
    resize_between(d, request_for(d, v[2], v[0], false), v[2], v[1] + (v[1] >= v[0]));
}

static void resize_aligned(draft *d, const size_t *v)
{
    op first = request_for(d, v[1], v[2] % 2 ? 100 : 3 * (v[0] % MIB) + 8, true);
    const size_t sizes[] = {first.size, first.size + 1, first.size / 2, 5 * first.size};
    first.alignment = v[0];
    resize_between(d, first, v[1], sizes[v[2] / 2]);
}

static void resize_aligned_scale(draft *d, const size_t *v)
{
    op first = request_for(d, v[0], v[1], true);
    first.alignment = (size_t[]){USUAL_ALIGNMENT, PAGE, 16 * PAGE, MIB}[v[2] / 2];
    resize_between(d, first, v[0], v[2] % 2 ? v[1] / 3 : 3 * v[1]);
}

/* Enough to fill a slab or a page of them, and to begin another. */
static void take_a_slab(draft *d, op call, size_t most)
{
    for (size_t left = min_size(160 * KIB / op_bytes(&call) + 3, most); left; left--)
        add(d, call);
}

static void give_from(draft *d, uint32_t first, uint32_t stride)
{
    for (uint32_t slot = first; slot < d->slots; slot += stride)
        give(d, slot);
}

static void fill_slab_twice(draft *d, const size_t *v)
{
    take_a_slab(d, request(OP_MALLOC, v[0]), MOST_IN_A_SLAB);
    give_from(d, 0, 1);
    take_a_slab(d, request(OP_MALLOC, v[0]), MOST_IN_A_SLAB);
}

/* The first function that takes blocks from a heap which `end` can end. */
static op request_in_heap_for(const draft *d, op_kind end, size_t size)
{
    FOR_EACH_KIND (kind) {
        op call = request(kind, size);
        if (op_does(&call, TAKE) && (op_has(&call, 'h') || op_has(&call, 'x')) &&
            row_of(&call)->api == CALL_ROWS[end].api && profile_offers(d->profile, kind))
            return call;
    }
    return request(OP_MALLOC, size);
}

/* A thread or a heap ends with full slabs. Blocks of every size then take over its records, before
 * its own blocks are freed. */
static void outlive_owner(draft *d, const size_t *v)
{
    op end = op_of((op_kind)v[0], 0), call = request_in_heap_for(d, end.kind, v[1]);
    if (end.kind == OP_THREAD_EXIT) {
        call.thread = end.thread = MAIN_THREAD + 1;
    } else {
        make_heap_for(d, &end);
        call.heap = THE_HEAP;
    }
    take_a_slab(d, call, MOST_IN_A_SLAB);
    give_from(d, v[2] ? 0 : d->slots, 3);
    add(d, end);
    for (size_t size = 16; size < 4 * PAGE; size += size / 8)
        add(d, request(OP_MALLOC, size));
    give_from(d, 0, 1);
    take_and_reuse(d, request(OP_MALLOC, v[1]));
}

/* A block that is filed in the wrong place shows when the size is asked for again. */
static void free_or_measure(draft *d, const size_t *v)
{
    op take = request_for(d, v[1], v[0], false);
    uint32_t slot = add(d, take);
    add(d, on_block(op_of((op_kind)v[1], 0), slot));
    give(d, slot);
    give(d, add(d, take));
}

/* A resize may keep a block whose class is not that of the size which its free is told. */
static void resize_and_tell_size(draft *d, const size_t *v)
{
    const size_t sizes[] = {v[0] - v[0] / 16, v[0] - v[0] / 4, v[0] / 2 + 1, v[0] + 1};
    op resize = request(OP_REALLOC, sizes[v[2]]);
    add(d, on_block(op_of((op_kind)v[1], 0),
                    add(d, on_block(resize, add(d, request(OP_MALLOC, v[0]))))));
    take_and_reuse(d, aligned_request(OP_MEMALIGN, resize.size, USUAL_ALIGNMENT));
    take_and_reuse(d, request(OP_MALLOC, resize.size));
}

/* What is added for a block must be what is taken off for it. A count can go below zero only while
 * it is small, as it is in a new process. */
static void count_block(draft *d, const size_t *v)
{
    op call = aligned_request(v[0], 5 * MIB, v[1] ? 16 * PAGE : USUAL_ALIGNMENT);
    d->is_first = true;
    if (op_resizes(&call))
        call.source = add(d, request_for(d, v[0], MIB, false));
    uint32_t slot = add(d, call);
    add(d, op_of(OP_MALLINFO2, 0));
    give(d, slot);
    add(d, op_of(OP_MALLINFO2, 0));
}

static void ask_of_size(draft *d, const size_t *v)
{
    add(d, request(v[1], v[0]));
}

static void call_with_nothing(draft *d, const size_t *v)
{
    op call = op_of((op_kind)v[0], 0);
    call.heap = op_is(&call, MAKES_HEAP);
    add(d, call);
}

/* An allocator that sets itself up at its first request may not be ready for every one. */
static void come_first(draft *d, const size_t *v)
{
    d->is_first = true;
    take_one(d, v);
}

static void come_first_with_nothing(draft *d, const size_t *v)
{
    d->is_first = true;
    call_with_nothing(d, v);
}

/* A new process has no memory in hand, so the call must ask the system. */
static void meet_refusal(draft *d, op_kind refusal, const size_t *v)
{
    op call = request(v[2], v[1]);
    d->is_first = call.kind == OP_MALLOC || call.kind == OP_REALLOC;
    uint32_t kept = add(d, request_for(d, v[2], op_resizes(&call) ? v[1] / 2 : 1, false));
    add(d, op_of(refusal, v[0]));
    uint32_t slot = add(d, op_resizes(&call) ? on_block(call, kept) : call);
    add(d, op_of(OP_FAIL_SYSTEM, 0));
    take_one(d, &v[1]);
    give(d, slot);
    give(d, kept);
}

static void refuse_in_a_row(draft *d, const size_t *v)
{
    meet_refusal(d, OP_FAIL_SYSTEM, v);
}

static void refuse_a_later_one(draft *d, const size_t *v)
{
    meet_refusal(d, OP_FAIL_REQUEST, v);
}

/* Setting up a process or a thread takes several requests, each with its own way to fail. */
static void refuse_set_up(draft *d, const size_t *v)
{
    op call = request(OP_MALLOC, v[2] ? 5 * MIB : 24);
    d->is_first = true;
    call.thread = (uint16_t)v[1];
    if (call.thread != MAIN_THREAD)
        add(d, request(OP_MALLOC, 1));
    add(d, op_of(OP_FAIL_REQUEST, v[0]));
    take_and_reuse(d, call);
    add(d, op_of(OP_FAIL_SYSTEM, 0));
}

/* The system gives no more, and what the allocator has in hand runs out. */
static void run_dry(draft *d, const size_t *v)
{
    d->is_first = true;
    add(d, request(OP_MALLOC, 1));
    add(d, op_of(OP_FAIL_SYSTEM, 100000));
    for (size_t size = 16 * MIB; size >= PAGE; size /= 2)
        for (size_t left = 8; left; left--)
            add(d, request(OP_MALLOC, size));
    for (size_t size = 24; size < MIB; size *= 6)
        take_and_reuse(d, request(v[0], size));
}

/* Meanwhile a block is taken, or is taken and put back over another, or a slab fills or empties. */
static void pause_at_each_step(draft *d, const size_t *v)
{
    static const episode sorts[] = {{.held = 2, .takes = 1},
                                    {.held = 2, .takes = 2, .frees = 1},
                                    {.held = 2, .takes = 34},
                                    {.held = 34, .frees = 33}};
    episode e = sorts[v[2] / 2];
    e.size = v[0] ? 1000 : 24;
    e.pauses_a_free = v[2] % 2;
    for (e.step = v[1]; e.step < v[1] + STEPS_IN_A_CASE; e.step++)
        append_episode(d->calls, e);
}

static void take_in_halves(draft *d, size_t room)
{
    ask_about_the_heap(d);
    for (size_t size = room; size; size /= 2)
        add(d, request(OP_MALLOC, size));
    ask_about_the_heap(d);
    add(d, op_of(OP_FREE_ALL, 0));
}

static void use_odd_pool(draft *d, const size_t *v)
{
    op pool = op_of(OP_POOL, v[0]);
    pool.offset = (uint32_t[]){0, 1, 8, 15}[v[1]];
    add(d, pool);
    take_in_halves(d, v[0]);
}

/* At the end every size is tried, so that the last block's data reaches the last byte. */
static void take_what_is_left(draft *d, size_t room)
{
    for (size_t size = room; size; size -= size > SMALL_REST ? size / 3 : 1)
        add(d, request(OP_MALLOC, size));
}

/* Right above or below the pool, or a few bytes off, which is empty or full by then. */
static void add_odd_region(draft *d, const size_t *v)
{
    size_t pool = d->profile->pool_size, gap = v[1] & 1 ? 5 : 0;
    op region = op_of(OP_ADD_REGION, v[0]);
    region.arg = v[1] & 2 ? -v[0] - gap : pool + gap;
    take_what_is_left(d, v[1] & 4 ? pool : 0);
    add(d, region);
    take_in_halves(d, v[0]);
}

/* To the last byte; then holes that hold enough in all, and none of them alone. */
static void fill_pool(draft *d, const size_t *v)
{
    size_t count = d->profile->pool_size / v[0] + 1;
    for (size_t i = 0; i < count; i++)
        add(d, request(OP_MALLOC, v[0]));
    take_what_is_left(d, v[0]);
    ask_about_the_heap(d);
    for (uint32_t slot = (uint32_t)v[1]; slot < count; slot += 2)
        give(d, slot);
    ask_about_the_heap(d);
    give(d, add(d, request(OP_MALLOC, 2 * v[0])));
    resize_between(d, request(OP_MALLOC, v[0]), OP_REALLOC, 3 * v[0]);
    add(d, op_of(OP_FREE_ALL, 0));
}

static void repeat_resize(draft *d, const size_t *v)
{
    const size_t sizes[] = {v[0] + v[0] / 2, v[0] / 4, 0, SIZE_MAX / 2};
    add(d, op_of(OP_REPEAT, 4));
    resize_between(d, request(OP_MALLOC, v[0]), OP_REALLOC, sizes[v[1]]);
}

/* All are alive at once, and then end in reverse order. */
static void repeat_threads(draft *d, const size_t *v)
{
    add(d, op_of(OP_REPEAT, 4));
    op call = request(OP_MALLOC, 1000), end = op_of(OP_THREAD_EXIT, 0);
    const uint16_t last = (uint16_t)(MAIN_THREAD + v[0]);
    for (call.thread = MAIN_THREAD + 1; call.thread <= last; call.thread++)
        add(d, call);
    for (end.thread = last; end.thread > MAIN_THREAD; end.thread--)
        add(d, end);
}

/* A thread makes a heap, uses it, and ends. */
static void repeat_heap(draft *d, const size_t *v)
{
    add(d, op_of(OP_REPEAT, 4));
    FOR_EACH_KIND (kind) {
        op call = request(kind, 100000);
        if (!d->has_heap && op_does(&call, TAKE) && op_has(&call, 'h') &&
            profile_offers(d->profile, kind) && makes_heap_for((op_kind)v[0], &call))
            add(d, call);
    }
    add(d, op_of(OP_THREAD_EXIT, 0));
    for (size_t i = 1; i < d->calls->count; i++)
        d->calls->items[i].thread = MAIN_THREAD + 1;
}

/* A heap is used and then emptied or ended, with its blocks or after them. */
static void repeat_heap_end(draft *d, const size_t *v)
{
    op end = op_of((op_kind)v[0], 0), call = request_in_heap_for(d, end.kind, v[1]);
    if (!op_is(&end, ENDS_HEAP))
        make_heap_for(d, &end);
    add(d, op_of(OP_REPEAT, 4));
    make_heap_for(d, &end);
    call.heap = THE_HEAP;
    take_a_slab(d, call, MOST_IN_A_ROUND);
    give_from(d, v[2] ? 0 : d->slots, 1);
    add(d, end);
}

static const struct {
    void (*make)(draft *d, const size_t *v);
    axis axes[MOST_AXES]; /* the first changes slowest */
} FORMS[] = {
    {call_with_nothing, {NEEDING_NOTHING}},
    {take_three, {SMALL_SIZES, PLAINLY_ALLOCATING}},
    {free_or_measure, {SMALL_SIZES, FREEING_OR_MEASURING}},
    {wrap_product, {FACTORS, COUNTING, FOUR_WAYS}},
    {take_one, {IMPOSSIBLE_SIZES, ALLOCATING}},
    {ask_of_size, {IMPOSSIBLE_SIZES, ASKING_OF_A_SIZE}},
    {ask_of_size, {SMALL_SIZES, ASKING_OF_A_SIZE}},
    {align, {SMALL_ALIGNMENTS, ALIGNING, EIGHT_WAYS}},
    {resize_scale, {IMPOSSIBLE_SIZES, SCALES, PLAINLY_RESIZING}},
    {resize_scale, {SCALES, SCALES, PLAINLY_RESIZING}},
    {resize_aligned, {SMALL_ALIGNMENTS, RESIZING, EIGHT_WAYS}},
    {use_odd_pool, {POOL_SIZES, FOUR_WAYS}},
    {add_odd_region, {REGION_SIZES, EIGHT_WAYS}},
    {fill_pool, {FILLING_SIZES, TWO_WAYS}},
    {come_first, {FIRST_SIZES, PLAINLY_ALLOCATING}},
    {resize_class, {SMALL_CLASSES, RESIZING, FOUR_WAYS}},
    {resize_and_tell_size, {ALL_CLASSES, TOLD_A_SIZE, FOUR_WAYS}},
    {refuse_in_a_row, {REFUSALS, SCALES, PLAINLY_ALLOCATING}},
    {refuse_set_up, {SET_UP_REQUESTS, FIRST_THREADS, TWO_WAYS}},
    {refuse_a_later_one, {LATER_REQUESTS, SCALES, PLAINLY_ALLOCATING}},
    {outlive_owner, {ENDING_AN_OWNER, SCALES, TWO_WAYS}},
    {fill_slab_twice, {SMALL_CLASSES}},
    {resize_aligned_scale, {RESIZING, SCALES, EIGHT_WAYS}},
    {count_block, {COUNTED, TWO_WAYS}},
    {take_one, {LARGE_SIZES, PLAINLY_ALLOCATING}},
    {take_one, {HUGE_SIZES, PLAINLY_ALLOCATING}},
    {resize_scale, {HUGE_SIZES, SCALES, PLAINLY_RESIZING}},
    {align_far, {LARGE_ALIGNMENTS, ALIGNING, TWO_WAYS}},
    {come_first_with_nothing, {NEEDING_NOTHING}},
    {repeat_resize, {SCALES, FOUR_WAYS}},
    {resize_pair, {ALL_CLASSES, ALL_CLASSES, PLAINLY_RESIZING}},
    {repeat_threads, {THREAD_COUNTS}},
    {repeat_heap, {MAKING_HEAPS}},
    {repeat_heap_end, {ENDING_A_HEAP, SCALES, TWO_WAYS}},
    {run_dry, {REFUSABLE}},
    {pause_at_each_step, {TWO_WAYS, FIRST_STEPS, EIGHT_WAYS}},
    {come_first, {NO_AXIS, FURTHER_ALLOCATING}},
    {take_three, {SMALL_SIZES, FURTHER_ALLOCATING}},
    {resize_scale, {IMPOSSIBLE_SIZES, SCALES, FURTHER_RESIZING}},
    {refuse_in_a_row, {REFUSALS, SCALES, FURTHER_ALLOCATING}},
    {take_one, {HUGE_SIZES, FURTHER_ALLOCATING}},
    {take_one, {LARGE_SIZES, FURTHER_ALLOCATING}},
};

_Static_assert(COUNT_OF(FORMS) == STAGES, "a form for each stage");

static size_t length_of_stage(const sweep *s, size_t stage)
{
    size_t length = 1;
    for (size_t i = 0; i < MOST_AXES; i++)
        length *= s->axes[FORMS[stage].axes[i]].count;
    return length;
}

void sweep_init(sweep *s, const profile *p)
{
    *s = (sweep){.profile = *p};
    s->profile.wanted = SWEPT_TRACE;
    list_axes(p, s->axes);
    for (size_t stage = 0; stage < STAGES; stage++)
        s->starts[stage + 1] = s->starts[stage] + length_of_stage(s, stage);
}

void sweep_free(sweep *s)
{
    for (axis a = 0; a < AXES; a++)
        free(s->axes[a].items);
}

static size_t common_divisor(size_t a, size_t b)
{
    return b ? common_divisor(b, a % b) : a;
}

/* A short campaign gets through only the start of a stage. In steps of the golden section, any
 * start is spread evenly over all of it. */
static size_t scatter(size_t number, size_t count)
{
    size_t stride = (size_t)((uint64_t)count * 618 / 1000);
    while (common_divisor(stride, count) != 1)
        stride++;
    return (size_t)((uint64_t)number * stride % count);
}

bool sweep_case(const sweep *s, size_t number, trace *t)
{
    size_t stage = 0, values[MOST_AXES];
    rng dice = {number};
    while (number >= s->starts[stage + 1])
        stage++;
    number -= s->starts[stage];
    if (stage >= PLAINEST_STAGES)
        number = scatter(number, s->starts[stage + 1] - s->starts[stage]);
    for (size_t i = MOST_AXES; i-- > 0;) {
        const axis_values *along = &s->axes[FORMS[stage].axes[i]];
        values[i] = along->items[number % along->count];
        number /= along->count;
    }
    draft d = {&s->profile, t, .slots = 0};
    t->count = 0;
    FORMS[stage].make(&d, values);
    profile_drop_unrunnable(&s->profile, t);
    if (t->count)
        keep_within_budget(&dice, &s->profile, t, false);
    trace_repair(t);
    return d.is_first;
}

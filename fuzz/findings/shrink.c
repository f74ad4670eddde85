/* Calls are removed in ever smaller groups, then the rest are made plainer and smaller, until
 * nothing helps. Every accepted trace is strictly simpler than the last, so the search ends. */
#include "fuzz/findings/shrink.h"

#include "base/clock.h"
#include "base/process.h"
#include "base/random.h"

#include <string.h>

enum {
    FEW_CALLS = 24,
    MOST_CALLS_TO_EDIT = 400,
    VISIBLE_LEAK = 1000,
    EXCERPTS = 400
};

typedef struct {
    shrinker *shrinker;
    trace draft;
    bool improved;
    bool takes_any_kind;
} search;

static bool out_of_time(const search *s)
{
    return interrupted() || now() > s->shrinker->deadline;
}

bool fails_alike(const finding *a, const finding *b, const trace *t)
{
    return same_kind(a, b) || (trace_is_concurrent(t) && strcmp(a->kind, "hang") != 0 &&
                               strcmp(b->kind, "data-race") != 0);
}

static op *start_draft(search *s)
{
    trace_copy(&s->draft, s->shrinker->best);
    return s->draft.items;
}

/* Makes the draft the best trace if it still fails. What follows the failing call goes too. */
static bool try_draft(search *s)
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

static size_t length(const search *s)
{
    return s->shrinker->best->count;
}

static void drop(trace *t, size_t from, size_t to)
{
    while (to < t->count)
        t->items[from++] = t->items[to++];
    t->count = from;
}

static void remove_ranges(search *s)
{
    for (size_t width = (length(s) + 1) / 2; width > 0; width = width > 1 ? (width + 1) / 2 : 0) {
        for (size_t end = length(s); end > 0 && !out_of_time(s); end = min_size(end, length(s))) {
            size_t from = end - min_size(end, width);
            start_draft(s);
            drop(&s->draft, from, end);
            try_draft(s);
            end = from;
        }
    }
}

/* Blocks of one size tend to matter together or not at all, however far apart they are. */
static void remove_size_classes(search *s)
{
    for (unsigned width = 0; width <= 64 && length(s) > FEW_CALLS; width++) {
        op *calls = start_draft(s);
        size_t kept = 0;
        for (size_t i = 0; i < length(s); i++)
            if (!op_allocates(&calls[i]) || bit_width(op_bytes(&calls[i])) != width)
                calls[kept++] = calls[i];
        s->draft.count = kept;
        if (kept < length(s))
            try_draft(s);
    }
}

static void remove_pairs(search *s)
{
    for (size_t i = 0; i < length(s) && length(s) <= FEW_CALLS; i++) {
        for (size_t j = i + 2; j < length(s); j++) {
            start_draft(s);
            drop(&s->draft, j, j + 1);
            drop(&s->draft, i, i + 1);
            try_draft(s);
        }
    }
}

/* A call may only be needed because of the order of two others. */
static void remove_and_swap(search *s)
{
    for (size_t gone = 0; gone < length(s) && length(s) <= FEW_CALLS; gone++) {
        for (size_t i = 0; i + 2 < length(s) && gone < length(s); i++) {
            op *calls = start_draft(s);
            drop(&s->draft, gone, gone + 1);
            op first = calls[i];
            calls[i] = calls[i + 1];
            calls[i + 1] = first;
            try_draft(s);
        }
    }
}

static size_t span_of(const op *call)
{
    return max_size(32, round_up(op_bytes(call) + sizeof(size_t), 16));
}

/* Blocks that only take up room can be one block.  */
static void fuse_allocations(search *s)
{
    for (size_t j = length(s); j-- > 1 && length(s) <= MOST_CALLS_TO_EDIT;) {
        bool fused = j >= length(s);
        for (size_t i = j, tried = 0; !fused && i-- > 0 && tried < 3;) {
            op *calls = start_draft(s);
            if (calls[i].kind != OP_MALLOC || calls[j].kind != OP_MALLOC)
                continue;
            calls[i].size = span_of(&calls[i]) + span_of(&calls[j]) - sizeof(size_t);
            drop(&s->draft, j, j + 1);
            fused = try_draft(s);
            tried++;
        }
    }
}

/* Moves a whole thread's calls to a lower thread. */
static void merge_threads(search *s)
{
    for (unsigned from = MAIN_THREAD + 1, seen = 0; from <= MAX_THREAD && seen < 64; from++) {
        bool present = false;
        for (size_t i = 0; i < length(s) && !present; i++)
            present = s->shrinker->best->items[i].thread == from;
        seen += present;
        for (unsigned to = MAIN_THREAD; present && to < from && to <= 4; to++) {
            op *calls = start_draft(s);
            size_t kept = 0;
            for (size_t i = 0; i < length(s); i++) {
                calls[i].thread = calls[i].thread == from ? (uint16_t)to : calls[i].thread;
                if (calls[i].kind != OP_THREAD_EXIT || calls[i].thread != MAIN_THREAD)
                    calls[kept++] = calls[i];
            }
            s->draft.count = kept;
            present = !try_draft(s);
        }
    }
}

static bool try_call(search *s, size_t index, op call)
{
    if (call.kind != s->shrinker->best->items[index].kind &&
        !target_offers(s->shrinker->runner->session->subject.target, call.kind))
        return false;
    start_draft(s)[index] = call;
    return try_draft(s);
}

static op as_kind(op call, op_kind kind, uint64_t arg, uint64_t size)
{
    call.kind = (uint16_t)kind;
    call.arg = arg;
    call.size = size;
    return call;
}

static bool make_plainer(search *s, size_t i)
{
    op call = s->shrinker->best->items[i];
    size_t bytes = op_bytes(&call);
    if (call.thread != MAIN_THREAD && call.kind != OP_THREAD_EXIT) {
        op on_main = call;
        on_main.thread = MAIN_THREAD;
        if (try_call(s, i, on_main))
            return true;
    }
    if (!op_allocates(&call) || call.kind == OP_MALLOC)
        return false;
    if (call.source == NO_SLOT && try_call(s, i, as_kind(call, OP_MALLOC, 0, bytes)))
        return true;
    if (op_has_alignment(&call) && try_call(s, i, as_kind(call, OP_MALLOC, 0, bytes + call.arg)))
        return true;
    if (call.source != NO_SLOT) {
        op just_free = as_kind(call, OP_FREE, 0, 0),
           just_malloc = as_kind(call, OP_MALLOC, 0, bytes);
        just_free.slot = just_malloc.source = NO_SLOT;
        if (try_call(s, i, just_free) || try_call(s, i, just_malloc))
            return true;
    }
    if (call.kind == OP_REALLOCARRAY && try_call(s, i, as_kind(call, OP_REALLOC, 0, bytes)))
        return true;
    if (op_has_count(&call))
        return call.arg != 1 && try_call(s, i, as_kind(call, call.kind, 1, bytes));
    return call.kind > OP_MEMALIGN &&
           try_call(s, i,
                    as_kind(call, OP_MEMALIGN, op_has_alignment(&call) ? call.arg : PAGE, bytes));
}

static bool seeks_growth(const search *s)
{
    return strcmp(s->shrinker->goal.kind, "unbounded-growth") == 0;
}

static bool try_size(search *s, size_t index, uint64_t size, bool everywhere)
{
    /* A smaller leak would take longer to show. */
    const op *call = &s->shrinker->best->items[index];
    if (seeks_growth(s) && op_allocates(call) && size < call->size)
        return false;
    op *calls = start_draft(s), old = calls[index];
    for (size_t i = 0; everywhere && i < length(s); i++)
        if (op_allocates(&old) && op_allocates(&calls[i]) && calls[i].size == old.size)
            calls[i].size = size;
    calls[index].size = size;
    return try_draft(s);
}

static unsigned bits_set(uint64_t value)
{
    return (unsigned)__builtin_popcountll(value);
}

/* A smaller power of two, or failing that the same size with fewer bits set. */
static bool make_smaller(search *s, size_t index, bool everywhere)
{
    static const uint64_t favourites[] = {1, 16, 64, 256, 2048, 8192, 65536, 262144, 4 * MIB};
    op call = s->shrinker->best->items[index];
    uint64_t size = call.size;
    if (size > PTRDIFF_MAX)
        return size != SIZE_MAX && try_size(s, index, SIZE_MAX, everywhere);
    for (size_t i = 0; i < COUNT_OF(favourites) && favourites[i] < size; i++)
        if (try_size(s, index, favourites[i], everywhere))
            return true;
    if (size > 1 && try_size(s, index, size / 2, everywhere))
        return true;
    for (unsigned low_bits = bit_width(size | 1) - 1; bits_set(size) > 1 && low_bits > 0;
         low_bits--) {
        uint64_t rounder = round_down(size, (size_t)1 << low_bits);
        if (rounder != size && (size >> low_bits & 1) && try_size(s, index, rounder, everywhere))
            return true;
    }
    return false;
}

static bool lower_alignment(search *s, size_t index)
{
    op call = s->shrinker->best->items[index];
    for (uint64_t lower = 32; op_has_alignment(&call) && lower && lower < call.arg; lower *= 2)
        if (try_call(s, index, as_kind(call, call.kind, lower, call.size)))
            return true;
    return false;
}

static size_t calls_of_size(const trace *t, size_t from, size_t to, uint64_t size)
{
    size_t count = 0;
    for (size_t i = from; i < to; i++)
        count += op_allocates(&t->items[i]) && t->items[i].size == size;
    return count;
}

static void simplify_calls(search *s)
{
    for (size_t i = 0; i < length(s) && length(s) <= MOST_CALLS_TO_EDIT; i++)
        while (i < length(s) && make_plainer(s, i))
            continue;
}

static void simplify_sizes(search *s)
{
    const trace *t = s->shrinker->best;
    for (size_t i = 0; i < t->count && t->count <= MOST_CALLS_TO_EDIT; i++) {
        uint64_t size = t->items[i].size;
        bool first_of_its_size = !op_allocates(&t->items[i]) || !calls_of_size(t, 0, i, size);
        while (first_of_its_size && i < t->count && make_smaller(s, i, true))
            continue;
        while (i < t->count && t->count <= FEW_CALLS &&
               calls_of_size(t, 0, t->count, t->items[i].size) > 1 && make_smaller(s, i, false))
            continue;
        while (i < t->count && lower_alignment(s, i))
            continue;
    }
}

/* Caches and slabs of small blocks take many calls to fill. Larger blocks need few. */
static void try_larger_blocks(search *s, size_t factor)
{
    shrinker *k = s->shrinker;
    trace original = {0};
    bool improved = s->improved;
    trace_copy(&original, k->best);
    op *calls = start_draft(s);
    for (size_t i = 0; i < length(s); i++)
        if (op_allocates(&calls[i]) && calls[i].size < 2 * KIB)
            calls[i].size = max_size(calls[i].size, 32) * factor;
    if (try_draft(s) && length(s) <= 4 * FEW_CALLS)
        remove_ranges(s);
    if (length(s) >= original.count) {
        trace_copy(k->best, &original);
        s->improved = improved;
    }
    trace_free(&original);
}

static void outgrow_caches(search *s)
{
    for (size_t factor = 8; factor <= 64 && length(s) > 8; factor *= 8)
        try_larger_blocks(s, factor);
}

static void outgrow_slabs(search *s)
{
    for (size_t factor = 256; factor > 1 && length(s) > 4 * FEW_CALLS; factor /= 4)
        try_larger_blocks(s, factor);
}

/* A leak of a few bytes takes millions of rounds to show. */
static void magnify_leak(search *s)
{
    for (size_t i = 0; seeks_growth(s) && i < length(s) && length(s) <= FEW_CALLS; i++) {
        op call = s->shrinker->best->items[i];
        if (op_allocates(&call) && call.size && op_bytes(&call) < VISIBLE_LEAK)
            try_size(s, i, VISIBLE_LEAK, true);
    }
}

/* Whether tens of gigabytes are refused depends on the machine. This much is refused on all. */
static void make_refusals_certain(search *s)
{
    for (size_t i = 0; i < length(s) && length(s) <= FEW_CALLS; i++) {
        op call = s->shrinker->best->items[i];
        if (op_allocates(&call) && call.size > 8 * GIB && call.size < 2 * ADDRESS_SPACE)
            try_size(s, i, 2 * ADDRESS_SPACE, true);
    }
}

/* The places of a few calls of each kind and scale, so that a rare call is as likely as any. */
static size_t pick_landmarks(const trace *t, size_t *places, size_t capacity)
{
    uint8_t seen[OP_KINDS][65] = {0};
    size_t count = 0;
    for (size_t i = t->count; i-- > 0 && count < capacity;) {
        uint8_t *like_it = &seen[t->items[i].kind][bit_width(t->items[i].size)];
        if (op_allocates(&t->items[i]) && *like_it < 2) {
            ++*like_it;
            places[count++] = i;
        }
    }
    return count;
}

/* A few calls of `from`, made twice over. What fails after a long history often breaks a rule of
 * the contract in an empty heap at once. */
static bool find_failing_excerpt(search *s, const trace *from)
{
    size_t landmarks[EXCERPTS], count = pick_landmarks(from, landmarks, EXCERPTS);
    rng r = {from->count};
    for (size_t tries = 0; count && tries < 4 * count && !out_of_time(s); tries++) {
        size_t landmark = landmarks[tries % count],
               first = landmark - rng_below(&r, min_size(landmark, 3) + 1);
        size_t span = min_size(from->count - first, landmark - first + rng_between(&r, 1, 8));
        s->draft.count = 0;
        for (size_t i = 0; i < 2 * span; i++)
            VECTOR_PUSH(&s->draft, from->items[first + i % span]);
        if (try_draft(s))
            return true;
    }
    return false;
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

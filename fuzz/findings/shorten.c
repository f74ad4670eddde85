/* The passes that leave fewer calls. */
#include "base/random.h"
#include "fuzz/findings/search.h"

enum {
    EXCERPTS = 400,
    LONG_HISTORY = 2000
};

void drop_calls(trace *t, size_t from, size_t to)
{
    while (to < t->count)
        t->items[from++] = t->items[to++];
    t->count = from;
}

/* Often the failing call is enough, with those that made its block and its heap. */
void keep_what_the_last_call_needs(search *s)
{
    op *calls = start_draft(s);
    size_t count = length(s), first = count;
    if (trace_mode_index(calls, count) < count)
        return;
    op needed = {.source = NO_SLOT};
    for (size_t i = count; i-- > 0;) {
        op call = calls[i];
        bool makes_block = needed.source != NO_SLOT && call.slot == needed.source;
        bool makes_heap = op_is(&call, MAKES_HEAP) && call.heap == needed.heap;
        if (i + 1 == count || makes_block) {
            needed.source = call.source;
            needed.heap = call.heap ? call.heap : needed.heap;
        }
        needed.heap = makes_heap ? 0 : needed.heap;
        if (i + 1 == count || makes_block || makes_heap)
            calls[--first] = call;
    }
    drop_calls(&s->draft, 0, first);
    try_draft(s);
}

/* A long history mostly fails for what was done to its heaps, whatever became of other blocks. */
void keep_the_heaps_and_the_end(search *s)
{
    for (size_t end = 32; end < length(s) / 4 && length(s) > LONG_HISTORY; end *= 8) {
        op *calls = start_draft(s);
        size_t kept = 0;
        for (size_t i = 0; i < length(s); i++)
            if (i + end >= length(s) || calls[i].heap || op_does(&calls[i], HEAP))
                calls[kept++] = calls[i];
        s->draft.count = kept;
        if (try_draft(s))
            return;
    }
}

static void remove_ranges_of(search *s, size_t width)
{
    for (size_t end = length(s); end > 0 && !out_of_time(s); end = min_size(end, length(s))) {
        size_t from = end - min_size(end, width);
        start_draft(s);
        drop_calls(&s->draft, from, end);
        try_draft(s);
        end = from;
    }
}

void remove_ranges(search *s)
{
    for (size_t width = (length(s) + 1) / 2; width > 0; width = width > 1 ? (width + 1) / 2 : 0)
        remove_ranges_of(s, width);
}

/* Each try at a long history is slow, so it first loses what a few tries can take from it. */
void remove_large_ranges(search *s)
{
    const size_t most_parts = 6;
    for (size_t width = length(s) / 2; length(s) > LONG_HISTORY && width >= length(s) / most_parts;
         width /= 2)
        remove_ranges_of(s, width);
}

/* Blocks of one size tend to matter together or not at all, however far apart they are. */
void remove_size_classes(search *s)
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

void remove_pairs(search *s)
{
    for (size_t i = 0; i < length(s) && length(s) <= FEW_CALLS; i++) {
        for (size_t j = i + 2; j < length(s); j++) {
            start_draft(s);
            drop_calls(&s->draft, j, j + 1);
            drop_calls(&s->draft, i, i + 1);
            try_draft(s);
        }
    }
}

/* A call may only be needed because of the order of two others. */
void remove_and_swap(search *s)
{
    for (size_t gone = 0; gone < length(s) && length(s) <= FEW_CALLS; gone++) {
        for (size_t i = 0; i + 2 < length(s) && gone < length(s); i++) {
            op *calls = start_draft(s);
            drop_calls(&s->draft, gone, gone + 1);
            op first = calls[i];
            calls[i] = calls[i + 1];
            calls[i + 1] = first;
            try_draft(s);
        }
    }
}

/* A call that is paused twice may need only the later step. */
void fuse_pauses(search *s)
{
    for (size_t later = length(s); later-- > 0 && length(s) <= MOST_CALLS_TO_EDIT;) {
        op *calls = start_draft(s);
        size_t earlier = later < length(s) && calls[later].kind == OP_RESUME_TO ? later : 0;
        while (earlier && !(op_switches(&calls[earlier - 1]) &&
                            calls[earlier - 1].thread == calls[later].thread))
            earlier--;
        if (!earlier)
            continue;
        calls[earlier - 1].size = calls[later].size;
        drop_calls(&s->draft, later, later + 1);
        try_draft(s);
    }
}

/* Without some earlier call, a paused one may take another path, on which the same place is another
 * step. */
void remove_and_move_pause(search *s)
{
    enum {
        FURTHEST = 12
    };
    for (size_t tries = 1; tries <= 2 * FURTHEST && length(s) <= 2 * FEW_CALLS; tries++)
        for (size_t pause = 0; pause < length(s); pause++)
            for (size_t gone = 0; gone < pause && pause < length(s); gone++) {
                op *call = &start_draft(s)[pause];
                if (call->kind != OP_PAUSE_AT || (tries % 2 == 0 && call->size <= tries / 2))
                    break;
                call->size = tries % 2 ? call->size + (tries + 1) / 2 : call->size - tries / 2;
                drop_calls(&s->draft, gone, gone + 1);
                if (try_draft(s))
                    return;
            }
}

static size_t span_of(const op *call)
{
    return max_size(32, round_up(op_bytes(call) + sizeof(size_t), 16));
}

/* Blocks that only take up room can be one block.  */
void fuse_allocations(search *s)
{
    for (size_t j = length(s); j-- > 1 && length(s) <= MOST_CALLS_TO_EDIT;) {
        bool fused = j >= length(s);
        for (size_t i = j, tried = 0; !fused && i-- > 0 && tried < 3;) {
            op *calls = start_draft(s);
            if (calls[i].kind != OP_MALLOC || calls[j].kind != OP_MALLOC)
                continue;
            calls[i].size = span_of(&calls[i]) + span_of(&calls[j]) - sizeof(size_t);
            drop_calls(&s->draft, j, j + 1);
            fused = try_draft(s);
            tried++;
        }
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

void outgrow_caches(search *s)
{
    for (size_t factor = 8; factor <= 64 && length(s) > 8; factor *= 8)
        try_larger_blocks(s, factor);
}

void outgrow_slabs(search *s)
{
    for (size_t factor = 256; factor > 1 && length(s) > 4 * FEW_CALLS; factor /= 4)
        try_larger_blocks(s, factor);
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
bool find_failing_excerpt(search *s, const trace *from)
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

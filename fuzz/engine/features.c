#include "fuzz/engine/features.h"

#include "base/raw.h"

typedef enum {
    STEP_PAIR,
    STEP_SIZE,
    BIN_FILL,
    CALL_RESULT,
    LIVE_BLOCKS,
    EDGE,
    SWITCH
} feature_family;

/* An allocator's `note` carries no context, and an engine has one map. */
static uint8_t *feature_map;
static _Thread_local unsigned previous_step;

static void mark(feature_family family, uint64_t a, uint64_t b)
{
    feature_map[scramble(a << 32 | b << 3 | family) % FEATURES] = 1;
}

static void note_step(allocfuzz_system *system, unsigned step, const void *chunk, size_t size,
                      size_t number)
{
    (void)system, (void)chunk, (void)number;
    mark(STEP_PAIR, previous_step, step);
    mark(STEP_SIZE, step, min_size(bit_width(size), 24) / 2);
    previous_step = step;
}

/* Also all that there is to go by when a target has no coverage. */
static void note_call(void *context, session *s, const op *call, const call_result *result)
{
    (void)context, (void)s;
    mark(CALL_RESULT, call->kind * 2U + !result->block,
         min_size(bit_width(result->usable), 34) / 2);
    previous_step = (unsigned)-1 - call->kind;
}

void features_listen(session *s, uint8_t *map)
{
    feature_map = map;
    sandbox_system(s->memory)->note = note_step;
    s->observer = note_call;
}

typedef struct {
    uint64_t bin;
    size_t count;
} bin_tally;

static void note_binned(void *context, const allocfuzz_chunk *chunk)
{
    bin_tally *tally = context;
    uint64_t bin = (uint64_t)chunk->bin << 16 | *(const uint16_t *)chunk->bin_kind;
    tally->count = tally->bin == bin ? tally->count + 1 : 1;
    tally->bin = bin;
    mark(BIN_FILL, bin,
         (size_t)(tally->count > 1) + (tally->count > 6) + 4 * min_size(chunk->depth, 6));
}

/* A user's source runs in a child, where the engine cannot see its counters. */
static void fold_counters(const foreign *f)
{
    size_t count;
    uint8_t *counters = foreign_counters(f, &count);
    for (size_t i = 0; i < count; i++)
        if (counters[i])
            mark(EDGE, i, (bit_width(counters[i]) + 1) / 2);
    raw_fill(counters, 0, count);
}

/* Where code lies within a page is the same in every process. */
static void note_switches(const switch_log *log)
{
    for (size_t i = 0; i < min_size(log->count, MOST_LOGGED_SWITCHES); i++)
        mark(SWITCH, log->items[i].place % PAGE, !log->items[i].directive);
}

void features_end_trace(session *s)
{
    note_switches(&s->status->switches);
    if (s->tested.foreign)
        fold_counters(s->tested.foreign);
    mark(LIVE_BLOCKS, 0, bit_width(s->contract.live.count));
    if (s->tested.target->walk_bins)
        s->tested.target->walk_bins(s->heap, note_binned, &(bin_tally){0});
}

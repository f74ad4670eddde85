/* The passes for a failure that needs many calls, as a full pool or a counter that wraps does. They
 * make the calls regular, so that a few loops say it all. */
#include "base/map.h"
#include "fuzz/findings/search.h"
#include "trace/loops.h"

enum {
    FEW_LINES = 12,
    SIZES_TRIED = 3,
    MOST_LINES_TO_EDIT = 48
};

static bool try_without(search *s, size_t from, size_t to)
{
    start_draft(s);
    drop_calls(&s->draft, from, to);
    return try_draft(s);
}

/* By bisection. Each success may also cut the trace short, or change the loops after this one. */
static void lower_count(search *s, size_t first)
{
    call_loop l = loop_at(s->shrinker->best, first);
    size_t most = l.rounds - 1; /* that might go */
    for (size_t fewer = 1; most && fewer <= most && !out_of_time(s); fewer = (most + 1) / 2) {
        if (!try_without(s, loop_end(l) - fewer * l.period, loop_end(l)))
            most = fewer - 1;
        else if (loop_at(s->shrinker->best, first).period != l.period)
            return;
        else
            most -= fewer;
        l = loop_at(s->shrinker->best, first);
        most = min_size(most, l.rounds - 1);
    }
}

void shorten_loops(search *s)
{
    const trace *t = s->shrinker->best;
    if (!trace_folds(t) || trace_lines(t) > MOST_LINES_TO_EDIT)
        return;
    for (size_t first = 0; first < t->count && !out_of_time(s);) {
        if (try_without(s, first, loop_end(loop_at(t, first))))
            continue;
        lower_count(s, first);
        first = loop_end(loop_at(t, first));
    }
}

typedef enum {
    FILL,
    TAKE_AND_FREE,
    FILL_AND_DRAIN,
    FILL_DRAIN_AND_FILL,
    SHAPES
} shape;

typedef struct {
    shape shape;
    op take;
    uint16_t freer;
    size_t count;
} regular_run;

static void append_run(trace *t, regular_run run, uint32_t first_slot)
{
    op take = run.take, give = {OP_FREE, run.freer, NO_SLOT, NO_SLOT, .size = 0};
    for (uint32_t i = 0; i < run.count; i++) {
        give.source = take.slot = first_slot + i;
        VECTOR_PUSH(t, take);
        if (run.shape == TAKE_AND_FREE)
            VECTOR_PUSH(t, give);
    }
    for (uint32_t i = 0; run.shape >= FILL_AND_DRAIN && i < run.count; i++) {
        give.source = first_slot + i;
        VECTOR_PUSH(t, give);
    }
    if (run.shape == FILL_DRAIN_AND_FILL)
        append_run(t, (regular_run){FILL, take, 0, run.count}, first_slot + (uint32_t)run.count);
}

/* The run stands for all but the first directives, the last call and what made its block. */
static bool try_run(search *s, regular_run run)
{
    const trace *t = s->shrinker->best;
    const op *last = &t->items[t->count - 1];
    size_t lines = trace_lines(t);
    s->draft.count = 0;
    for (size_t i = 0; i + 1 < t->count; i++)
        if ((op_is_directive(&t->items[i]) && s->draft.count == i) ||
            (last->source != NO_SLOT && t->items[i].slot == last->source &&
             t->items[i].source != last->source))
            VECTOR_PUSH(&s->draft, t->items[i]);
    append_run(&s->draft, run, (uint32_t)t->count);
    VECTOR_PUSH(&s->draft, *last);
    trace_repair(&s->draft);
    return trace_lines(&s->draft) < lines && try_draft(s);
}

/* The allocating call that is commonest by its size, among those that are not in `tried`. */
static const op *commonest_request(const trace *t, map *tried)
{
    map counts = {0};
    const op *best = NULL;
    uint64_t most = 0;
    for (const op *call = t->items; call < t->items + t->count; call++) {
        uint64_t key = (uint64_t)op_bytes(call) + 1;
        if (!op_does(call, TAKE) || op_bytes(call) > MIB || map_get(tried, key))
            continue;
        uint64_t count = map_get(&counts, key) + 1;
        map_put(&counts, key, count);
        best = count > most ? call : best;
        most = count > most ? count : most;
    }
    if (best)
        map_put(tried, (uint64_t)op_bytes(best) + 1, 1);
    map_free(&counts);
    return best;
}

void replace_with_loops(search *s)
{
    const trace *t = s->shrinker->best;
    regular_run run = {.freer = MAIN_THREAD};
    map tried = {0};
    if (t->count <= FEW_CALLS || !trace_starts_plainly(t, t->count))
        return;
    for (const op *call = t->items; call < t->items + t->count; call++) {
        run.count += op_allocates(call);
        run.freer = op_does(call, GIVE) ? call->thread : run.freer;
    }
    run.count += run.count / 8;
    for (size_t i = 0; i < SIZES_TRIED && trace_lines(t) > FEW_LINES; i++) {
        const op *model = commonest_request(t, &tried);
        if (!model)
            break;
        run.take = op_recast(*model, op_is(model, TAKES_LAYOUT) ? model->kind : OP_MALLOC);
        for (run.shape = 0; run.shape < SHAPES && !try_run(s, run);)
            run.shape++;
    }
    map_free(&tried);
    shorten_loops(s);
}

/* The counts in a trace of small blocks fit only their size. A plain run of larger ones may reach
 * the same limit much sooner. */
void refill_with_larger_blocks(search *s)
{
    const trace *t = s->shrinker->best;
    map tried = {0};
    const op *model = commonest_request(t, &tried);
    map_free(&tried);
    if (!model || t->count <= 4 * FEW_CALLS || !trace_starts_plainly(t, t->count))
        return;
    regular_run run = {FILL_DRAIN_AND_FILL,
                       op_recast(*model, op_is(model, TAKES_LAYOUT) ? model->kind : OP_MALLOC),
                       MAIN_THREAD, t->count / 3};
    for (size_t least = run.take.size, size = 2 * PAGE; size > max_size(least, 32); size /= 4) {
        run.take.size = size;
        s->draft.count = 0;
        append_run(&s->draft, run, 0);
        if (try_draft(s)) {
            shorten_loops(s);
            return;
        }
    }
}

/* A greedy set cover: the next trace is the one that adds most for its size. */
#include "fuzz/corpus/distil.h"

#include "fuzz/engine/features.h"
#include "fuzz/engine/job.h"
#include "trace/binary.h"

#include <stdlib.h>
#include <string.h>

enum {
    BRANCHES = 1 << 16,
    COUNTERS = FEATURES + BRANCHES,
    COST_OF_A_FILE = 512, /* in bytes of trace, so that few traces beat many tiny ones */
};

/* The built-in allocators' counters, in a program that was built with them. */
extern uint8_t __start___sancov_cntrs[] __attribute__((weak));
extern uint8_t __stop___sancov_cntrs[] __attribute__((weak));

static void feed(session *s, FILE *out, void *context)
{
    const selection *d = context;
    (void)out;
    if (!session_replay(s, d->running))
        return;
    size_t count = (size_t)(__stop___sancov_cntrs - __start___sancov_cntrs);
    const uint8_t *counters =
        s->tested.foreign ? foreign_counters(s->tested.foreign, &count) : __start___sancov_cntrs;
    for (size_t i = 0; i < count; i++)
        d->hits[FEATURES + i % BRANCHES] |= counters[i];
    if (!s->is_over)
        features_end_trace(s);
}

bool selection_open(selection *d, const run_settings *settings, selection_goal goal, failure *why)
{
    *d = (selection){
        .goal = goal, .hits = new_shared(COUNTERS), .is_reached = new_zeroed(COUNTERS, 1)};
    if (!runner_open(&d->runner, settings, why))
        return false;
    features_listen(d->runner.session, d->hits);
    return true;
}

verdict selection_add(selection *d, const trace *t)
{
    d->running = t;
    memset(d->hits, 0, COUNTERS);
    verdict v = runner_run(&d->runner, feed, d);
    candidate s = {.fails = v == RUN_FOUND};
    trace_encode(t, &s.binary);
    for (uint32_t i = d->goal == KEEP_BRANCHES ? FEATURES : 0; v == RUN_CLEAN && i < COUNTERS; i++)
        if (d->hits[i])
            VECTOR_PUSH(&s.reaches, i);
    VECTOR_PUSH(&d->candidates, s);
    return v;
}

static void choose(selection *d, candidate *s)
{
    s->is_chosen = true;
    for (size_t i = 0; i < s->reaches.count; i++) {
        d->reached += !d->is_reached[s->reaches.items[i]];
        d->is_reached[s->reaches.items[i]] = true;
    }
}

void selection_keep_all(selection *d)
{
    for (size_t i = 0; i < d->candidates.count; i++)
        choose(d, &d->candidates.items[i]);
}

/* Also forgets what it has in common with the chosen ones, which makes later rounds quick. */
static double worth_of(const selection *d, candidate *s)
{
    size_t kept = 0;
    for (size_t i = 0; i < s->reaches.count; i++)
        if (!d->is_reached[s->reaches.items[i]])
            s->reaches.items[kept++] = s->reaches.items[i];
    s->reaches.count = kept;
    return (double)kept / (double)(s->binary.count + COST_OF_A_FILE);
}

static candidate *best_candidate(const selection *d)
{
    candidate *best = NULL;
    double most = 0;
    for (candidate *s = d->candidates.items; s < d->candidates.items + d->candidates.count; s++) {
        double worth = worth_of(d, s);
        if (worth > most) {
            most = worth;
            best = s;
        }
    }
    return best;
}

void selection_choose(selection *d)
{
    for (size_t i = 0; i < d->candidates.count; i++)
        d->candidates.items[i].is_chosen |= d->candidates.items[i].fails;
    for (candidate *next; (next = best_candidate(d));)
        choose(d, next);
}

void selection_close(selection *d)
{
    for (size_t i = 0; i < d->candidates.count; i++) {
        free(d->candidates.items[i].binary.items);
        free(d->candidates.items[i].reaches.items);
    }
    free(d->candidates.items);
    free(d->is_reached);
    free_shared(d->hits, COUNTERS);
    runner_close(&d->runner);
}

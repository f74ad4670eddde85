/* Each thread is given a pace, each call ends at a time that follows from it, and the calls are
 * sorted by that time. */
#include "fuzz/findings/interleave.h"

#include "base/map.h"
#include "base/random.h"

#include <stdlib.h>

enum {
    SLOWEST_PACE_BITS = 8
};

typedef struct {
    uint64_t time;
    size_t index;
} moment;

static int by_time(const void *left, const void *right)
{
    const moment *a = left, *b = right;
    if (a->time != b->time)
        return a->time < b->time ? -1 : 1;
    return (a->index > b->index) - (a->index < b->index);
}

typedef struct {
    map of_thread, of_slot;
    uint64_t seed;
    rng jitter;
} clocks;

static uint64_t end_of_call(clocks *c, const op *call)
{
    const uint32_t slots[] = {call->source, call->slot};
    size_t thread = (size_t)call->thread + 1, time = (size_t)map_get(&c->of_thread, thread);
    for (size_t i = 0; i < COUNT_OF(slots); i++)
        if (slots[i] != NO_SLOT)
            time = max_size(time, (size_t)map_get(&c->of_slot, slots[i] + 1));
    rng pace = {scramble(c->seed) + thread};
    time += rng_between(&c->jitter, 1, 4U << rng_below(&pace, SLOWEST_PACE_BITS));
    map_put(&c->of_thread, thread, time);
    for (size_t i = 0; i < COUNT_OF(slots); i++)
        if (slots[i] != NO_SLOT)
            map_put(&c->of_slot, slots[i] + 1, time);
    return time;
}

void interleave(const trace *concurrent, uint64_t seed, trace *ordered)
{
    const op *calls = concurrent->items;
    size_t mode = trace_mode_index(calls, concurrent->count);
    clocks c = {.seed = seed, .jitter = {seed}};
    VECTOR(moment) moments = {0};
    /* A misuse is not made while threads run at once. */
    for (size_t i = 0; i < concurrent->count; i++)
        if (i < mode || (i > mode && calls[i].kind != OP_MISUSE_FREE))
            VECTOR_PUSH(&moments, (moment){seed && i > mode ? end_of_call(&c, &calls[i]) : 0, i});
    if (moments.count)
        qsort(moments.items, moments.count, sizeof *moments.items, by_time);
    ordered->count = 0;
    for (size_t i = 0; i < moments.count; i++)
        VECTOR_PUSH(ordered, calls[moments.items[i].index]);
    free(moments.items);
    map_free(&c.of_thread);
    map_free(&c.of_slot);
}

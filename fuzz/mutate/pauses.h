/* Schedules: where a trace's calls are paused, and when they go on. */
#pragma once

#include "base/random.h"
#include "fuzz/mutate/profile.h"
#include "trace/trace.h"

/* Replaces it with a few threads that take and free blocks of a size or two. */
void make_churn(rng *r, const profile *p, trace *t);
/* Pauses some calls of a repaired trace, and moves those that follow to other threads. */
void add_pauses(rng *r, const profile *p, trace *t);
/* Replaces it with a few pauses, each as long as it takes to fill or empty a slab. */
void make_long_pauses(rng *r, const profile *p, trace *t);
/* Changes a few steps and places of a schedule. */
void vary_pauses(rng *r, const profile *p, trace *t);

/* Thread 1 holds some blocks, and a malloc or a free of thread 2 is paused. Meanwhile thread 1
 * takes more, and frees the first of those, or else of the ones that it held. All are freed at the
 * end. */
typedef struct {
    size_t size, held;
    bool pauses_a_free;
    size_t step;
    size_t takes, frees;
} episode;

void append_episode(trace *t, episode e);

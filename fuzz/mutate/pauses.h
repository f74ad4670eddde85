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

/* Turning a finished trace into one of the rarer kinds. Each takes a repaired trace. */
#pragma once

#include "fuzz/mutate/composer.h"

/* Before any call and any mode, and after the heap's limit. */
void insert_tunable(rng *r, const profile *p, trace *t);
void spread_over_threads(rng *r, trace *t);
/* The same, and they run at once. */
void make_concurrent(rng *r, trace *t);
/* Replaces it with threads that run at once, and free each other's blocks of a size or two. */
void make_relay(rng *r, const profile *p, trace *t, size_t length);
/* Cuts the trace to a few calls that are repeated: for growth, or long enough to wrap a counter. */
void make_repeated(rng *r, const profile *p, trace *t);
/* Begins the trace with enough blocks of one size to fill slabs and pools, and to wrap counters. */
void make_flood(rng *r, const profile *p, trace *t);
/* Begins the trace with ever smaller blocks, which fill a pool to its last byte in a few calls. */
void make_brimful(rng *r, const profile *p, trace *t);
/* Moves a few sizes and alignments to where 32 bits no longer hold them. */
void make_huge(rng *r, const profile *p, const kind_list *allocating, trace *t);
/* Ends the trace with a double or invalid free. */
void make_misused(rng *r, trace *t);

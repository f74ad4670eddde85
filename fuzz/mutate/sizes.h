/* Sizes and other arguments worth trying. */
#pragma once

#include "base/random.h"
#include "fuzz/mutate/profile.h"

/* The largest ordinary size for one trace: mostly small, since those traces are the fastest. */
size_t pick_ceiling(rng *r, const profile *p);
size_t pick_size(rng *r, const profile *p, size_t ceiling);
/* The same size, or one a byte, a word or a few chunk sizes away. */
size_t pick_near(rng *r, size_t size);
/* Around 2^31, 2^32, PTRDIFF_MAX and SIZE_MAX. */
size_t pick_extreme(rng *r);
size_t pick_alignment(rng *r, size_t size, size_t ceiling);

/* Sets a call's count and size so that they multiply to about `total`. */
void pick_factors(rng *r, size_t total, op *call);
/* So that they overflow, mostly to a small number. */
void pick_overflowing_factors(rng *r, op *call);
op pick_tunable(rng *r, const profile *p);
void pick_tuning(rng *r, const profile *p, op *call);

/* Keeping the average trace cheap. Every costly thing stays possible, and is only made rare. */
#pragma once

#include "base/random.h"
#include "fuzz/mutate/profile.h"
#include "trace/trace.h"

/* The most calls for the next trace. */
size_t pick_longest(rng *r, const profile *p);
/* Takes a trace that may need repair, and leaves it so. */
void keep_within_budget(rng *r, const profile *p, trace *t, bool races);

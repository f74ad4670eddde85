/* Keeping the average trace cheap. Every costly thing stays possible, and is only made rare. */
#pragma once

#include "base/random.h"
#include "fuzz/mutate/profile.h"
#include "trace/trace.h"

size_t largest_granted(const profile *p);
/* About how many the call makes the allocator write. `moved` is the size of its source. */
size_t bytes_touched(const profile *p, const op *call, size_t moved);

/* The most calls for the next trace. */
size_t pick_longest(rng *r, const profile *p);
/* Takes a trace that may need repair, and leaves it so. */
void keep_within_budget(rng *r, const profile *p, trace *t, bool races);

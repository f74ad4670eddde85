/* Keeping the average trace cheap. Every costly thing stays possible, and is only made rare. */
#pragma once

#include "base/random.h"
#include "fuzz/mutate/profile.h"
#include "trace/trace.h"

/* Takes a trace that may need repair, and leaves it so. */
void keep_within_budget(rng *r, const profile *p, trace *t);

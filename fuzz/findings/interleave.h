/* Orders in which the threads of a concurrent trace could have made their calls. */
#pragma once

#include "trace/trace.h"

/* Writes the calls of `concurrent` to `ordered`, to be run one at a time. Each thread keeps its own
 * order, and so does each block. Seed 0 gives the order in which they stand. */
void interleave(const trace *concurrent, uint64_t seed, trace *ordered);

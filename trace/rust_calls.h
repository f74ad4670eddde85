/* A Rust allocator has only GlobalAlloc's calls, so each other call is made as the nearest of them.
 */
#pragma once

#include "trace/trace.h"

/* False, and the call stays, if it neither takes nor gives a block. fit_call adds the layout that
 * the block had. */
bool recast_for_rust(op *call);
/* Also repairs the trace, if any call changed. */
void recast_trace_for_rust(trace *t);

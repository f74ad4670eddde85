/* Following a trace without running it, as if every request were granted that can be. */
#pragma once

#include "trace/blocks.h"
#include "trace/trace.h"

/* Makes room for the call's slot, and applies it. */
void forecast_call(live_blocks *held, const op *call);
/* Mends the call first. False if nothing is left of it. */
bool forecast_mended_call(live_blocks *held, op *call);
/* The same one each time, emptied, since a fuzzer needs one for each trace. */
live_blocks *empty_forecast(void);
/* Mends every call of a detached trace. */
void trace_mend(trace *t);
/* The usual call that ends a live heap. */
op end_of_heap(const live_blocks *held, unsigned heap);

/* For the passes that rewrite a trace's calls, after which its names no longer fit. */
#pragma once

#include "trace/trace.h"

void trace_drop_names(trace *t);

/* The part of a reproducer that lists the trace's calls. */
#pragma once

#include "oracle/predictor.h"
#include "trace/trace.h"

#include <stdio.h>

/* Writes the macro THE_CALLS, and returns its number of steps. With a model, those include checks
 * of each result. */
size_t write_script(FILE *out, const trace *calls, predictor *model);
/* The same with loops, and so with no checks. */
size_t write_folded_script(FILE *out, const trace *calls);
/* The kind's constant, without its OP_. */
const char *constant_for(op_kind kind);

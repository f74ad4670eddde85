/* Making a trace short and plain, by a test that is cheap and always gives the same answer. */
#pragma once

#include "trace/trace.h"

/* How many of the first calls show what is looked for; 0 if they do not. */
typedef size_t trace_test(void *context, const trace *t);

void reduce(trace *t, trace_test *shows, void *context);

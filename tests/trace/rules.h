/* The rules of trace/op.h, restated apart from the code that must keep them. */
#pragma once

#include "trace/trace.h"

/* The first rule that the trace breaks, or NULL. */
const char *broken_rule(const trace *t, bool must_be_detached);

/* The same calls on the same blocks, whichever slots hold them. */
bool same_meaning(const trace *a, const trace *b);
/* Field by field, except for lines. */
bool same_call(const op *a, const op *b);

/* The plain text form; the caller frees it. */
char *written(const trace *t);

/* From a failing trace to a short one that fails in the same way. */
#pragma once

#include "fuzz/children/runner.h"

typedef struct {
    runner *runner;
    trace *best;          /* detached; replaced by ever simpler traces */
    finding goal;         /* only its kind and culprit count */
    double deadline;      /* by now(); an interrupt also ends the search */
    size_t attempts;      /* for each trace, where the failure shows only sometimes */
    bool may_change_kind; /* and with it the goal, if the trace would otherwise stay long */
} shrinker;

/* How many of the first calls show what is looked for; 0 if they do not. */
typedef size_t trace_test(void *context, const trace *t);

void shrink(shrinker *k);
/* With no runner and no deadline, by a test that is cheap and always gives the same answer. */
void shrink_by_test(trace *t, trace_test *shows, void *context);
bool is_hasty_kind(const finding *f);
/* A race may end in any kind of failure. */
bool fails_alike(const finding *a, const finding *b, const trace *t);

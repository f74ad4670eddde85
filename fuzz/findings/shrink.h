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

void shrink(shrinker *k);
/* A race may end in any kind of failure. */
bool fails_alike(const finding *a, const finding *b, const trace *t);

/* One side of a comparison of two glibcs: a real build, or the model of some rules. */
#pragma once

#include "base/memory.h"
#include "oracle/predictor.h"
#include "trace/trace.h"

#include <limits.h>

#define DIED INT_MIN /* as an outcome's code: it crashed, stopped or hung, here or earlier */

typedef struct {
    predictor *predictor;
    VECTOR(outcome) outcomes; /* of each call of the last trace */
} side;

/* In this process. A build that is being worked on may die, and its next reset mends that. */
void side_run(side *s, const trace *t);
void side_close(side *s);

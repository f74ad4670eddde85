/* The steps that a call can take, for coverage and for `explain`. */
#pragma once

typedef enum {
#define ROW(constant, text) constant,
#include "alloc/ptmalloc/steps.def"
#undef ROW
    STEPS,
} step;

extern const char *const pt_steps[STEPS + 1];

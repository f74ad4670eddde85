#include "alloc/ptmalloc/steps.h"

const char *const pt_steps[STEPS + 1] = {
#define ROW(constant, text) text,
#include "alloc/ptmalloc/steps.def"
#undef ROW
};

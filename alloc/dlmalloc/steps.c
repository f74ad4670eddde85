#include "alloc/dlmalloc/steps.h"

const char *const dl_steps[STEPS + 1] = {
#define ROW(constant, text) text,
#include "alloc/dlmalloc/steps.def"
#undef ROW
};

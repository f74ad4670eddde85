#include "alloc/mtpool/mtpool.h"

const char *const mt_steps[MT_STEPS + 1] = {
#define ROW(constant, text) text,
#include "alloc/mtpool/steps.def"
#undef ROW
};

#pragma once

#include "allocfuzz.h"

/* mallopt(DL_USE_SPACE, n) makes new blocks come from space n, which is made at its first use. */
enum {
    DL_USE_SPACE = -101,
    DL_SPACES = 4
};

/* Its handle points to the first `dl_space`. */
extern const allocfuzz_target dlmalloc_target;

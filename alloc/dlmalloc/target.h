#pragma once

#include "allocfuzz.h"

/* mallopt(DL_USE_SPACE, n) makes new blocks come from space n, which is made at its first use. */
enum {
    DL_USE_SPACE = -101,
    DL_SPACES = 4
};

/* A handle points to a `dl_space`: the first, or one from `new_heap`. */
extern const allocfuzz_target dlmalloc_target;

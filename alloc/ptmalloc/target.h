#pragma once

#include "allocfuzz.h"

/* Its handle points to a `ptmalloc`. */
extern const allocfuzz_target ptmalloc_target;

#pragma once

#include "allocfuzz.h"

/* Its handle points to an `mtpool`. */
extern const allocfuzz_target mtpool_target;

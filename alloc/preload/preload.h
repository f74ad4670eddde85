/* What the libraries for LD_PRELOAD share. exports.h gives them libc's names. */
#pragma once

#include "allocfuzz.h"

#include <malloc.h>

#define EXPORTED __attribute__((visibility("default")))

/* The real break and real mappings. */
allocfuzz_system *kernel_system(void);

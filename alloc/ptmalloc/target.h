#pragma once

#include "allocfuzz.h"
#include "trace/tunables.h"

#include <malloc.h>

/* Its handle points to a `ptmalloc`. */
extern const allocfuzz_target ptmalloc_target;

/* Heaps made from now on follow this release of glibc; see alloc/glibc_releases.h. */
void ptmalloc_follow(unsigned release);

void ptmalloc_tune(void *self, tunable which, size_t value);
struct mallinfo2 ptmalloc_statistics(void *self);

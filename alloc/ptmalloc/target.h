#pragma once

#include "allocfuzz.h"

#include <malloc.h>

/* Its handle points to a `ptmalloc`. */
extern const allocfuzz_target ptmalloc_target;

/* Heaps made from now on follow this release of glibc; see alloc/glibc_releases.h. */
void ptmalloc_follow(unsigned release);

struct mallinfo2 ptmalloc_statistics(void *self);

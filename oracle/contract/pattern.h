/* The bytes that a live block holds: different for every block and position, and never zero.
 *
 * A block of up to `whole` bytes is filled. A larger one is sampled: both ends, and short spans at
 * round addresses in between, so that two blocks which use the same memory in turn meet there.
 */
#pragma once

#include "base/sizes.h"

#define ALL_MATCH SIZE_MAX
/* A bit of the seed. The low bits of each 32-bit word, where headers keep their flags, are all set
 * or all clear, so that a stale header inside a live block reads as free in one case or the other.
 */
#define PATTERN_CLEARS_FLAGS 2U

typedef struct {
    size_t whole;
    size_t ends;    /* bytes at each end of a sampled block */
    size_t samples; /* at most this many spans in between */
} sampling;

typedef struct {
    uint64_t seed;  /* 0 stands for all zeros */
    size_t size;    /* of the block that was filled */
    size_t address; /* where it was then, which decides the sampled spans */
} pattern;

SHARED uint8_t pattern_byte(uint64_t seed, size_t offset);

SHARED void pattern_fill(const sampling *how, pattern p, char *block);
SHARED void pattern_fill_span(uint64_t seed, char *block, size_t from, size_t to);

/* The lowest offset below `limit` at which the block differs, or ALL_MATCH. */
SHARED size_t pattern_compare(const sampling *how, pattern p, const char *block, size_t limit);
SHARED size_t pattern_compare_span(uint64_t seed, const char *block, size_t from, size_t to);

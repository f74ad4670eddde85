/* The rules of glibc's malloc that vary by release. This data is all that ptmalloc and the model
 * share. docs/glibc-releases.md gives each rule's trace, and says which releases were run.
 *
 * A release is named by the number after "2.". */
#pragma once

#include "base/bits.h"

#include <stdbool.h>
#include <string.h>

enum {
    OLDEST_RELEASE = 31,
    DEFAULT_RELEASE = 36,
    NEWEST_RELEASE = 41,
};

#define KNOWN_RELEASES "2.31 to 2.41"

typedef struct {
    unsigned since; /* the row holds from this release until the next row's */

    size_t heap_record;       /* the bytes in front of each heap of a secondary arena */
    size_t max_map_threshold; /* that mallopt accepts */
    /* Of the mappings that stand in for a refused break: what the first is rounded up to, and the
     * least size of any. */
    size_t first_segment_unit, least_segment;

    bool heap_asks_twice;        /* a secondary arena tries to grow again if a mapping failed too */
    bool refusal_sets_errno;     /* even inside a free */
    bool first_calloc_is_malloc; /* unless a malloc or a realloc came before it */
    bool realloc_skips_slack;    /* a shrink by under 16 bytes, or a page if mapped, does nothing */
    bool aligned_alloc_is_strict; /* it refuses an alignment that is no power of two */
    bool memalign_uses_tcache;    /* and so turns down an impossible size before it has an arena */
    bool memalign_merges_scraps;  /* however small, and past the tcache and the fast bins */
    bool calloc_uses_tcache;
    bool frees_into_small_bins; /* past the unsorted bin */
} release_rules;

#define OLD_HEAPS .heap_record = 32, .max_map_threshold = 32 * MIB, .heap_asks_twice = true
#define NEW_HEAPS .heap_record = 48, .max_map_threshold = SIZE_MAX
#define SEGMENTS_OF_A_MIB_AT_LEAST .first_segment_unit = PAGE, .least_segment = MIB
#define FIRST_SEGMENT_IN_WHOLE_MIB .first_segment_unit = MIB, .least_segment = PAGE
#define NEW_MEMALIGN \
    .aligned_alloc_is_strict = true, .memalign_uses_tcache = true, .memalign_merges_scraps = true

static const release_rules RELEASE_RULES[] = {
    {.since = 31,
     OLD_HEAPS,
     SEGMENTS_OF_A_MIB_AT_LEAST,
     .first_calloc_is_malloc = true,
     .refusal_sets_errno = true},
    {.since = 33, OLD_HEAPS, SEGMENTS_OF_A_MIB_AT_LEAST, .first_calloc_is_malloc = true},
    {.since = 34, OLD_HEAPS, SEGMENTS_OF_A_MIB_AT_LEAST},
    {.since = 35, NEW_HEAPS, FIRST_SEGMENT_IN_WHOLE_MIB},
    {.since = 37, NEW_HEAPS, FIRST_SEGMENT_IN_WHOLE_MIB, .realloc_skips_slack = true},
    {.since = 38, NEW_HEAPS, SEGMENTS_OF_A_MIB_AT_LEAST, NEW_MEMALIGN, .realloc_skips_slack = true},
    {.since = 41,
     NEW_HEAPS,
     SEGMENTS_OF_A_MIB_AT_LEAST,
     NEW_MEMALIGN,
     .realloc_skips_slack = true,
     .calloc_uses_tcache = true,
     .frees_into_small_bins = true},
};

static inline bool is_known_release(unsigned release)
{
    return release >= OLDEST_RELEASE && release <= NEWEST_RELEASE;
}

/* 0 stands for the default. A release outside the table gets the nearest row. */
static inline const release_rules *rules_of_release(unsigned release)
{
    size_t row = COUNT_OF(RELEASE_RULES) - 1;
    while (row > 0 && RELEASE_RULES[row].since > (release ? release : DEFAULT_RELEASE))
        row--;
    return &RELEASE_RULES[row];
}

/* 41 for "2.41", and for a snapshot's "2.41.9000". 0 for what is no version of glibc 2. */
static inline unsigned release_named(const char *version)
{
    if (strncmp(version, "2.", 2) != 0)
        return 0;
    unsigned release = 0;
    for (version += 2; *version >= '0' && *version <= '9' && release < 1000; version++)
        release = 10 * release + (unsigned)(*version - '0');
    return !*version || *version == '.' ? release : 0;
}

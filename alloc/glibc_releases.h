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

    bool first_calloc_is_malloc; /* unless a malloc or a realloc came before it */
    bool realloc_skips_slack;    /* a shrink by under 16 bytes, or a page if mapped, does nothing */
    bool aligned_alloc_is_strict; /* it refuses an alignment that is no power of two */
    bool memalign_uses_tcache;    /* and so turns down an impossible size before it has an arena */
    bool memalign_merges_scraps;  /* however small, and past the tcache and the fast bins */
    bool calloc_uses_tcache;
    bool frees_into_small_bins; /* past the unsorted bin */
} release_rules;

/* clang-format off */
static const release_rules RELEASE_RULES[] = {
    /*   heap    map        first    least    first   realloc aligned memalign      calloc small
     *   record  threshold  unit     segment  calloc  slack   _alloc  tcache scraps tcache bins */
    {31, 32,     32 * MIB,  PAGE,    MIB,     true,   false,  false,  false, false, false, false},
    {34, 32,     32 * MIB,  PAGE,    MIB,     false,  false,  false,  false, false, false, false},
    {35, 48,     SIZE_MAX,  MIB,     PAGE,    false,  false,  false,  false, false, false, false},
    {37, 48,     SIZE_MAX,  MIB,     PAGE,    false,  true,   false,  false, false, false, false},
    {38, 48,     SIZE_MAX,  PAGE,    MIB,     false,  true,   true,   true,  true,  false, false},
    {41, 48,     SIZE_MAX,  PAGE,    MIB,     false,  true,   true,   true,  true,  true,  true},
};
/* clang-format on */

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

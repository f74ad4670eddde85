/* The rules of glibc's malloc that vary by release. This data is all that ptmalloc and the model
 * share. docs/glibc-releases.md gives each rule's trace, and says which releases were run.
 *
 * A release is named by the number after "2.". */
#pragma once

#include "base/bits.h"

#include <stdbool.h>
#include <string.h>

enum {
    OLDEST_RELEASE = 28,
    DEFAULT_RELEASE = 36,
    NEWEST_RELEASE = 43,
};

#define KNOWN_RELEASES "2.28 to 2.43"

/* Those whose rules were confirmed on a real i386 build. */
#define RELEASES_RUN_ON_I386 "2.31, 2.36, 2.41 and 2.43"

/* What makes a thread's tcache. */
enum {
    BY_ANY_CALL,          /* but memalign, and those on mapped blocks */
    BY_CACHEABLE_REQUEST, /* a malloc, calloc or memalign of a size that it could hold */
    BY_FIRST_USE, /* a free that it could take, or an exact fit in a bin; it is tried once only */
};

/* Every rule is a number, or 1 for yes, so that one table can set them all. */
typedef struct {
    size_t since; /* the release that last changed any */

    size_t max_request;
    /* Whether an impossible size is turned down before there is a tcache or an arena. */
    size_t malloc_refuses_at_once, calloc_refuses_at_once, memalign_refuses_at_once;
    size_t memalign_checks_padding; /* as early, that size and alignment have a sum */

    size_t tcache_made_by;
    size_t tcache_bins; /* those above 64 are for large chunks, and a tunable turns them on */
    size_t tcache_depth;
    size_t tcache_gives_larger; /* from a large bin, a chunk that is no exact fit */
    size_t tcache_takes_mapped;
    size_t leftovers_skip_tcache; /* what realloc frees, and a top that is left behind */
    size_t calloc_uses_tcache, memalign_uses_tcache;
    size_t first_calloc_is_malloc; /* unless a malloc or a realloc came before it */

    size_t has_fast_bins;
    size_t frees_into_small_bins; /* past the unsorted bin */
    size_t free_keeps_errno;

    size_t realloc_skips_slack;     /* a shrink by under two words does nothing */
    size_t aligned_alloc_is_strict; /* it refuses an alignment that is no power of two */
    size_t memalign_merges_scraps;  /* however small, and past the tcache and the fast bins */

    size_t mapping_tail; /* the bytes after a mapped chunk, in which its block may end */
    size_t mapped_lead_may_be_short; /* less than a chunk, in front of an aligned block */
    size_t max_map_threshold;        /* that mallopt accepts */
    size_t mallopt_vets_mxfast;      /* and returns 0 for a value that it ignores */

    size_t heap_record;     /* the bytes in front of each heap of a secondary arena */
    size_t arena_record;    /* and after those, in its first heap */
    size_t heap_asks_twice; /* a secondary arena tries to grow again if a mapping failed too */
    /* Of the mappings that stand in for a refused break: what the first is rounded up to, the least
     * size of any, and whether it is sized from the request alone, whatever the top holds. */
    size_t first_segment_unit, least_segment, segment_is_sized_afresh;
} release_rules;

typedef struct {
    unsigned release;
    const char *name;
    size_t place, value;
} rule_change;

// clang-format off
#define FROM(release, rule, value) {release, #rule, offsetof(release_rules, rule), value}
// clang-format on

/* A rule is 0 until a row sets it. */
static const rule_change RULE_CHANGES[] = {
    FROM(28, max_request, SIZE_MAX - BY_WIDTH(87, 51)),
    FROM(28, malloc_refuses_at_once, true),
    FROM(28, memalign_checks_padding, true),
    FROM(28, tcache_made_by, BY_ANY_CALL),
    FROM(28, tcache_bins, 64),
    FROM(28, tcache_depth, 7),
    FROM(28, first_calloc_is_malloc, true),
    FROM(28, has_fast_bins, true),
    FROM(28, max_map_threshold, BY_WIDTH(32 * MIB, 512 * KIB)),
    FROM(28, mallopt_vets_mxfast, true),
    FROM(28, heap_record, BY_WIDTH(32, 24)),
    FROM(28, arena_record, BY_WIDTH(2200, 1116)),
    FROM(28, heap_asks_twice, true),
    FROM(28, first_segment_unit, PAGE),
    FROM(28, least_segment, MIB),

    FROM(29, mallopt_vets_mxfast, false), /* 28 is Red Hat's, which has this from 31 */

    FROM(30, max_request, PTRDIFF_MAX),
    FROM(30, calloc_refuses_at_once, true),
    FROM(30, memalign_checks_padding, false),

    FROM(31, mallopt_vets_mxfast, true),

    FROM(33, free_keeps_errno, true),

    FROM(34, first_calloc_is_malloc, false),

    FROM(35, heap_record, 6 * sizeof(size_t)),
    FROM(35, max_map_threshold, SIZE_MAX),
    FROM(35, heap_asks_twice, false),
    FROM(35, first_segment_unit, MIB),
    FROM(35, least_segment, PAGE),

    FROM(37, realloc_skips_slack, true),

    FROM(38, first_segment_unit, PAGE),
    FROM(38, least_segment, MIB),
    FROM(38, aligned_alloc_is_strict, true),
    FROM(38, memalign_refuses_at_once, true),
    FROM(38, memalign_uses_tcache, true),
    FROM(38, memalign_merges_scraps, true),

    FROM(41, calloc_uses_tcache, true),
    FROM(41, frees_into_small_bins, true),

    FROM(42, tcache_made_by, BY_CACHEABLE_REQUEST),
    FROM(42, tcache_bins, 76),
    FROM(42, tcache_gives_larger, true),
    FROM(42, leftovers_skip_tcache, true),

    FROM(43, has_fast_bins, false),
    FROM(43, mallopt_vets_mxfast, false),
    FROM(43, arena_record, BY_WIDTH(2112, 1068)),
    FROM(43, tcache_made_by, BY_FIRST_USE),
    FROM(43, tcache_depth, 16),
    FROM(43, tcache_gives_larger, false),
    FROM(43, tcache_takes_mapped, true),
    FROM(43, malloc_refuses_at_once, false),
    FROM(43, calloc_refuses_at_once, false),
    FROM(43, memalign_refuses_at_once, false),
    FROM(43, mapping_tail, 2 * sizeof(size_t)),
    FROM(43, mapped_lead_may_be_short, true),
    FROM(43, segment_is_sized_afresh, true),
};

#undef FROM

static inline size_t *changed_rule(release_rules *rules, const rule_change *change)
{
    return (size_t *)((char *)rules + change->place);
}

static inline bool is_known_release(unsigned release)
{
    return release >= OLDEST_RELEASE && release <= NEWEST_RELEASE;
}

/* Whether a real build that passes the probe can be held to its rules. The history that the table
 * comes from was read for 64 bits, so at 32 only a run counts. */
static inline bool is_trusted_release(unsigned release)
{
    return POINTER_BITS == 64 ? is_known_release(release)
                              : release == 31 || release == 36 || release == 41 || release == 43;
}

/* 0 stands for the default. A release outside the table gets the rules of the nearest. */
static inline release_rules rules_of_release(unsigned release)
{
    release_rules rules = {0};
    size_t last = max_size(release ? release : DEFAULT_RELEASE, OLDEST_RELEASE);
    for (size_t i = 0; i < COUNT_OF(RULE_CHANGES) && RULE_CHANGES[i].release <= last; i++) {
        *changed_rule(&rules, &RULE_CHANGES[i]) = RULE_CHANGES[i].value;
        rules.since = RULE_CHANGES[i].release;
    }
    return rules;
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

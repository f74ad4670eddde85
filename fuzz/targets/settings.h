/* How to run traces. Plain data, so that it can be handed to an engine's process. */
#pragma once

#include "alloc/foreign/spec.h"
#include "oracle/rules.h"
#include "trace/tunables.h"

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum {
    EVERY_SITE = 1,
    EVERY_MISALIGNED_SITE
};

typedef enum {
    WALK_SPACED,  /* everything after each call, until the heap is so large that it would not scale
                   */
    WALK_EVERY,   /* everything after each call */
    WALK_FUZZING, /* the checker after each call, and the rest at the end */
} walk_policy;

/* The contract can be left out only with all the rest, which leaves the bare calls. */
enum {
    JUDGE_CONTRACT = 1,
    JUDGE_INVARIANTS = 2,
    JUDGE_MODEL = 4,
    JUDGE_REFERENCE = 8,
    ALL_JUDGES = 15
};

/* What the probe has found of the glibc at hand. */
typedef enum {
    GLIBC_MATCHED,
    GLIBC_UNMATCHED, /* it does not place blocks as the model does, and is held to the contract */
    GLIBC_LEFT_OUT,  /* it cannot be run */
} glibc_standing;

static const char *const JUDGE_NAMES[] = {"contract", "invariants", "model", "reference"};

typedef struct {
    char target[PATH_MAX];
    foreign_spec foreign; /* its library is empty for a built-in target */
    variable_list varied; /* by a campaign, which chooses `foreign.variables` from them */
    char glibc[PATH_MAX]; /* a libc.so.6, or empty for the machine's */
    glibc_standing glibc_standing;
    char glibc_notice[400]; /* why it is not matched */
    unsigned glibc_release; /* whose rules hold, as in alloc/glibc_releases.h */
    bool release_was_asked; /* by flag, so the probe may not choose another */
    tunable_set tunables;   /* these override a trace's own */
    unsigned absent_judges;
    bool against_glibc;
    bool strict;     /* every deviation is a finding */
    rule_set denied; /* these are, in any case */
    bool misuse;
    bool concurrent;     /* with ThreadSanitizer; fuzzing makes only concurrent traces */
    bool all_at_once;    /* a trace is concurrent from its first call */
    bool hasty;          /* growth is judged early, for a search whose result is confirmed later */
    bool shrinks_growth; /* and earlier still, since growth is known to be there */
    size_t attempts;     /* for a failure that shows only sometimes; 0 chooses by the trace */
    walk_policy walks;
    size_t max_heap;   /* a ceiling over every heap_limit; 0 for none */
    double call_limit; /* seconds */
    size_t memory_limit;

    /* What a run goes on past; see tolerance.h. These come last. */
    call_set tolerated_calls[RULES];
    uint64_t tolerated_sites[128];
    size_t tolerated_site_count;
} run_settings;

static inline bool has_judge(const run_settings *settings, unsigned which)
{
    return !(settings->absent_judges & which);
}

static inline const char *glibc_path(const run_settings *settings)
{
    return settings->glibc[0] ? settings->glibc : NULL;
}

/* True if that changed anything. */
static inline bool adopt_tolerances(run_settings *to, const run_settings *from)
{
    size_t first = offsetof(run_settings, tolerated_calls), size = sizeof *to - first;
    bool differ = memcmp((char *)to + first, (const char *)from + first, size) != 0;
    if (differ)
        memcpy((char *)to + first, (const char *)from + first, size);
    return differ;
}

// clang-format off
#define DEFAULT_SETTINGS {.target = "ptmalloc", .call_limit = 2, .memory_limit = (size_t)1 << 30}
// clang-format on

#define LEAST_LEAK ((size_t)32 << 20)

/* How far memory may grow in a repeated trace that never holds more than `peak` bytes. */
static inline size_t growth_allowance(const run_settings *settings, size_t peak)
{
    return settings->hasty ? ((size_t)2 << 20) + 8 * peak : LEAST_LEAK + 16 * peak;
}

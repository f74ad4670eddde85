/* The rules of the contract, each with the clause behind it. */
#pragma once

#include <stddef.h>

typedef enum {
    /* Violations break what every caller relies on. */
    RULE_OVERLAP,
    RULE_MISALIGNED,
    RULE_USABLE_TOO_SMALL,
    RULE_USABLE_SHRANK,
    RULE_OUTSIDE_HEAP,
    RULE_BLOCK_CHANGED,
    RULE_CALLOC_NOT_ZERO,
    RULE_REALLOC_LOST_DATA,
    RULE_FAILED_REALLOC_DAMAGED,
    RULE_IMPOSSIBLE_SIZE,
    RULE_RESULT_CODE,
    RULE_UNBOUNDED_GROWTH,
    /* Deviations are choices on which real allocators differ. */
    FIRST_DEVIATION,
    DEVIATION_ERRNO = FIRST_DEVIATION,
    DEVIATION_SMALL_ALIGNMENT,
    DEVIATION_ZERO_SIZE_NULL,
    DEVIATION_REALLOC_ZERO_BLOCK,
    DEVIATION_ODD_ALIGNMENT_REFUSED,
    DEVIATION_ODD_ALIGNMENT_NOT_ROUNDED,
    DEVIATION_ALIGNED_SIZE_REFUSED,
    DEVIATION_HUGE_ALIGNMENT_INVALID,
    DEVIATION_RESULT_WRITTEN,
    DEVIATION_SLACK_LOST,
    RULES,
} rule_id;

typedef struct {
    const char *name;
    const char *clause;
} rule;

extern const rule CONTRACT_RULES[RULES];

/* NULL for a kind that is not the contract's. */
const char *clause_of(const char *kind);

/* The rules of the contract, each with the clause behind it. */
#pragma once

#include "trace/op.h"

typedef enum {
    /* Violations break what every caller relies on. */
    RULE_OVERLAP,
    RULE_MISALIGNED,
    RULE_USABLE_TOO_SMALL,
    RULE_USABLE_TOO_LARGE,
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
    DEVIATION_ODD_ALIGNMENT_GRANTED,
    DEVIATION_FREE_ERRNO,
    DEVIATION_REALLOC_NULL_ZERO,
    DEVIATION_REALLOC_ZERO_KEEPS,
    DEVIATION_ADDRESS_GROWTH,
    RULES,
    DEVIATIONS = RULES - FIRST_DEVIATION,
} rule_id;

typedef uint64_t rule_set;

#define RULE_BIT(id) ((rule_set)1 << (id))
#define EVERY_DEVIATION (RULE_BIT(RULES) - RULE_BIT(FIRST_DEVIATION))

typedef struct {
    const char *name;
    const char *clause;
} rule;

extern const rule CONTRACT_RULES[RULES];

/* RULES for a kind that is not the contract's. */
rule_id rule_named(const char *kind);
bool is_deviation(const char *kind);
/* Whether the kind is one that only the rounds of a repeat show. */
bool is_growth(const char *kind);
/* The clause that holds that function to the rule. OP_KINDS gives the rule's general one. */
const char *clause_for(rule_id id, op_kind function);

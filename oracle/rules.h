/* The name of each rule of the contract, and the clause behind it. */
#pragma once

#include "oracle/contract/contract.h"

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
/* The deviations that these promises of allocfuzz.h make findings. */
rule_set promised_rules(unsigned promises);
/* Whether the kind is one that only the rounds of a repeat show. */
bool is_growth(const char *kind);
/* The clause that holds that function to the rule. OP_KINDS gives the rule's general one. */
const char *clause_for(rule_id id, op_kind function);

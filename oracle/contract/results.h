/* The part of the contract that needs only a call and its result, and no other block. */
#pragma once

#include "oracle/contract/contract.h"

/* No x86-64 process has this much address space, with five-level paging either. */
#define BEYOND_ANY_MEMORY ((size_t)1 << 56)

bool judge_result(contract *c, const op *call, const call_result *result, bool has_source);
/* Notes a deviation. Returns false only if it is denied. */
bool deviate(contract *c, rule_id id, const op *call, const char *what);

#define VIOLATION(c, id, ...) report((c)->found, BY_CONTRACT, CONTRACT_RULES[id].name, __VA_ARGS__)
/* For a rule whose breach leaves the heap fit to go on with. */
#define BREACH(c, call, id, ...) (is_tolerated(c, call, id) || VIOLATION(c, id, __VA_ARGS__))

static inline bool is_tolerated(const contract *c, const op *call, rule_id id)
{
    return c->terms.tolerated && c->terms.tolerated[id] >> call->kind & 1;
}

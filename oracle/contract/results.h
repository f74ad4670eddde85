/* The part of the contract that needs only a call and its result, and no other block. */
#pragma once

#include "oracle/contract/contract.h"

/* The size that a successful call must deliver. */
size_t promised_size(const op *call);

bool judge_result(contract *c, const op *call, const call_result *result, bool has_source);
/* Notes a deviation. Returns false only on strict terms. */
bool deviate(contract *c, rule_id id, const op *call, const char *what);

#define VIOLATION(c, id, ...) report((c)->found, BY_CONTRACT, CONTRACT_RULES[id].name, __VA_ARGS__)

/* How much was judged. Plain data, so that it can lie in shared memory. */
#pragma once

#include "alloc/interface.h"

typedef struct {
    uint64_t made[OP_KINDS], granted[OP_KINDS]; /* by op_kind */
    uint64_t served;                            /* blocks of at least a byte */
    uint64_t repeated;   /* calls after a repeat's first round, or before a mutation */
    uint64_t walks;      /* calls after which the allocator's invariants were checked */
    uint64_t lacked;     /* calls of a function that the target lacks: replaced, or left out */
    uint64_t impossible; /* calls that were skipped for want of a block, a heap or room */
    uint64_t ran_short;  /* calls of under 1 GiB that failed as the system refused them memory */
    uint64_t unwatched;  /* repeats whose growth was not judged */
} call_tally;

static inline void tally_call(call_tally *t, const op *call, const call_result *result)
{
    op_kind kind = result->is_emulated ? OP_MALLOC : call->kind;
    t->made[kind]++;
    t->granted[kind] += result->block != NULL;
    t->served += result->block && op_bytes(call);
    t->lacked += result->is_emulated;
}

static inline void tally_add(call_tally *to, const call_tally *from)
{
    FOR_EACH_KIND (kind) {
        to->made[kind] += from->made[kind];
        to->granted[kind] += from->granted[kind];
    }
    to->served += from->served;
    to->repeated += from->repeated;
    to->walks += from->walks;
    to->lacked += from->lacked;
    to->impossible += from->impossible;
    to->ran_short += from->ran_short;
    to->unwatched += from->unwatched;
}

static inline uint64_t tally_total(const call_tally *t)
{
    uint64_t total = 0;
    FOR_EACH_KIND (kind)
        total += t->made[kind];
    return total;
}

static inline uint64_t new_calls(const call_tally *t)
{
    return tally_total(t) - t->repeated;
}

/* The contract inside the harness: with an index of the live blocks, findings and a log of
 * deviations. */
#pragma once

#include "allocfuzz.h"
#include "oracle/contract/host.h"
#include "oracle/extents.h"
#include "oracle/finding.h"
#include "oracle/rules.h"
#include "trace/kinds.h"

/* The first sighting of a deviation. */
typedef struct {
    char example[200]; /* empty if there is none */
    op call;
    unsigned false_leads; /* results that looked like it, and had another cause */
} sighting;

typedef struct {
    sighting of[DEVIATIONS]; /* by rule, from FIRST_DEVIATION on */
} deviation_log;

/* Whether the allocator would refuse the last call again, and then grant `control`. */
typedef bool control_call(void *context, op refused, op control);

typedef struct {
    rule_set denied;           /* the deviations that are findings */
    bool poisons;              /* tells ASan that the allocator may not touch live blocks */
    allocfuzz_system *system;  /* that all blocks must come from, or NULL */
    bool has_other_memory;     /* so only a block in that system's address space must be held */
    const call_set *tolerated; /* or NULL; by rule, the calls that may break it */
    deviation_log *deviations;
    control_call *would_grant; /* tells why a call failed; NULL where that cannot be asked */
    bool (*renew_heap)(void *context); /* NULL where the heap cannot be made anew */
    void *control_context;
} contract_terms;

typedef struct {
    contract core; /* first, so that the contract's pointer is ours */
    contract_terms terms;
    extents live;
    size_t live_bytes;
    size_t earlier_refusals; /* the system's count before the running call */
    bool ignores_overlaps;
    finding *found;
} hosted_contract;

/* For a handler of SIGSEGV: if this thread was reading or writing a block for a contract, fills in
 * `f` with what the fault says of the allocator, and returns true. */
bool contract_explain_fault(const void *address, finding *f);

/* Every live block is whole. */
bool contract_check_all(hosted_contract *h);
/* In between, copies of the contract may judge calls on different slots at once, if those slots
 * exist already. Resuming judges the overlaps of the blocks that are live by then. */
void contract_suspend_overlaps(hosted_contract *h);
bool contract_resume_overlaps(hosted_contract *h);
/* Forgets every block. */
void contract_reset(hosted_contract *h);
void contract_free(hosted_contract *h);

static inline void contract_make_room(hosted_contract *h, uint32_t slot)
{
    if (slot != NO_SLOT)
        VECTOR_RESERVE(&h->core.held, (size_t)slot + 1);
}

static inline const block *contract_slot(const hosted_contract *h, size_t slot)
{
    return block_in(&h->core.held, (uint32_t)slot);
}

/* An address as reports give it: from the heap's start where there is one. */
static inline size_t contract_offset(const hosted_contract *h, const void *address)
{
    return host_offset(&h->core, address);
}

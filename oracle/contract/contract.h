/* The contract: what any allocator owes its callers, judged from the outside. */
#pragma once

#include "alloc/call.h"
#include "oracle/contract/extents.h"
#include "oracle/contract/pattern.h"
#include "oracle/contract/rules.h"
#include "oracle/finding.h"

typedef enum {
    HOLDS_NULL,
    HOLDS_BLOCK,
    HELD_BLOCK, /* freed, or moved by realloc; `start` is what it was */
} slot_state;

typedef struct {
    char *start;
    size_t size; /* asked for */
    size_t usable;
    uint64_t born; /* the call that returned it */
    uint32_t ended_on_line;
    slot_state state;
} block;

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
    size_t min_alignment; /* 0: what C asks */
    bool sets_errno;      /* only the standard interface is expected to */
    rule_set denied;      /* the deviations that are findings */
    bool poisons;         /* tells ASan that the allocator may not touch live blocks */
    sampling sampling;
    allocfuzz_system *system;  /* that all blocks must come from, or NULL */
    bool has_other_memory;     /* so only a block in that system's address space must be held */
    const uint32_t *tolerated; /* or NULL; by rule, a bit for each kind of call that may break it */
    deviation_log *deviations;
    control_call *would_grant; /* tells why a call failed; NULL where that cannot be asked */
    void *control_context;
} contract_terms;

typedef struct {
    contract_terms terms;
    VECTOR(block) slots;
    extents live;
    size_t live_bytes;
    bool ignores_overlaps;
    size_t widest_posix_alignment; /* that posix_memalign has granted */
    finding *found;
} contract;

/* Judges return false after filling in the contract's `found`. A call goes through three steps. */

/* Before the call: its source is whole, and is handed over to the allocator. */
bool contract_before(contract *c, const op *call);
/* After it: the result is right. Writes nothing to the heap. `number` counts calls from 1. */
bool contract_after(contract *c, const op *call, const call_result *result, uint64_t number);
/* Then the new block is filled. */
void contract_fill(contract *c, const op *call);

/* For a handler of SIGSEGV: if this thread was reading or writing a block for a contract, fills in
 * `f` with what the fault says of the allocator, and returns true. */
bool contract_explain_fault(const void *address, finding *f);

/* Every live block is whole. */
bool contract_check_all(contract *c);
/* In between, copies of the contract may judge calls on different slots at once, if those slots
 * exist already. Resuming judges the overlaps of the blocks that are live by then. */
void contract_suspend_overlaps(contract *c);
bool contract_resume_overlaps(contract *c);
/* Forgets every block. */
void contract_reset(contract *c);
void contract_free(contract *c);

const block *contract_slot(const contract *c, uint32_t slot);
/* An address as reports give it: from the heap's start where there is one. */
size_t contract_offset(const contract *c, const void *address);

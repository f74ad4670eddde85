/* The contract: what any allocator owes its callers, judged from the outside.
 *
 * This folder needs no library. The very same source judges in the harness and in each reproducer,
 * and takes its widths from the compiler that builds it. host.h lists what it needs from them. */
#pragma once

#include "alloc/call.h"
#include "oracle/contract/pattern.h"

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

/* No process has this much address space. */
#define BEYOND_ANY_MEMORY (sizeof(size_t) > 4 ? SIZE_MAX / 256 + 1 : SIZE_MAX - PAGE)
#define MAX_ALIGN _Alignof(max_align_t)

/* What is known of the allocator. */
typedef struct {
    size_t min_alignment; /* 0: what C asks */
    bool sets_errno;      /* only the standard interface is expected to */
    sampling sampling;
} target_facts;

typedef struct {
    target_facts facts;
    live_blocks held;
    size_t widest_posix_alignment; /* that posix_memalign has granted */
} contract;

/* A judge returns false when the run must end. A call goes through three steps. */

/* Before the call: its source is whole, and is handed over to the allocator. */
SHARED bool contract_before(contract *c, const op *call);
/* After it: the result is right. Writes nothing to the heap. `number` counts calls from 1. */
SHARED bool contract_after(contract *c, const op *call, const call_result *result, uint64_t number);
/* Then the new block is filled. */
SHARED void contract_fill(contract *c, const op *call);

/* The block lies in the heap, and apart from all others. From now on it counts as live. */
SHARED bool contract_admit(contract *c, uint32_t slot);
SHARED bool contract_check_block(contract *c, const block *b);

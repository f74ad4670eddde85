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
    RULE_OUTSIDE_REGION,
    RULE_BLOCK_MOVED,
    RULE_WRONG_FAILURE,
    RULE_GOOD_SIZE,
    RULE_FREE_BYTES,
    RULE_LARGEST_FREE,
    RULE_VISIT,
    RULE_STATISTICS,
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
    DEVIATION_HANDLER_SKIPPED,
    DEVIATION_VISIT_EXTRA,
    DEVIATION_STATISTICS_LOW,
    /* An allocator can promise these away. */
    DEVIATION_NO_RECOVERY,
    DEVIATION_FREED_SIZE_REFUSED,
    DEVIATION_SMALLER_REFUSED,
    DEVIATION_FORK,
    RULES,
    DEVIATIONS = RULES - FIRST_DEVIATION,
} rule_id;

/* No process has this much address space. */
#define BEYOND_ANY_MEMORY BY_WIDTH(SIZE_MAX / 256 + 1, 3840 * MIB)
/* Compilers differ on max_align_t at 32 bits, and this is the least that any asks. */
#define MAX_ALIGN (2 * sizeof(void *))

/* The clock moves on by this after each round of a repeat: memory that waits for a timer is not
 * lost. */
#define MILLISECONDS_FOR_A_ROUND 50

/* What is known of the allocator. */
typedef struct {
    size_t min_alignment; /* 0: what C asks */
    bool judges_refusals;
    bool sets_errno; /* only the standard interface is expected to */
    sampling sampling;
} target_facts;

enum {
    MAX_REGIONS = 8,
    /* Regions lie no further than this from the pool. */
    REGION_REACH = 4 << 20
};

typedef struct {
    char *start, *end;
} region;

/* How far from a pool that ends there its regions may lie. Near the top, the stack is in the way.
 */
static inline size_t reach_of_regions(size_t end)
{
    return TOP_OF_MEMORY - end < REGION_REACH ? 0 : REGION_REACH;
}

/* The memory that a pool allocator was given. */
typedef struct {
    region usual_pool; /* empty if it has none */
    region room;       /* in which further regions may lie */
    region items[MAX_REGIONS], guards[2 * MAX_REGIONS];
    size_t count; /* the first is the pool */
} region_list;

/* What a heap with no live block could do. */
typedef struct {
    bool is_known;
    size_t granted, refused; /* the largest request, and the one above it or 0 */
    size_t free_bytes, largest_free;
} empty_heap;

/* The requests that follow an until_refused(). */
typedef struct {
    enum {
        NO_RUN,
        RUN_IS_NEXT,
        RUN_IS_GRANTED,
        RUN_WAS_REFUSED
    } stage;
    op request;
} run_of_requests;

typedef struct {
    target_facts facts;
    const interface *calls;
    void *heap;        /* the allocator's own */
    bool is_in_motion; /* other threads are making calls */
    live_blocks held;
    region_list regions;
    size_t widest_posix_alignment;   /* that posix_memalign has granted */
    size_t just_freed, just_refused; /* the size in the call before, or 0 */
    empty_heap earlier;
    run_of_requests until_refused;
} contract;

/* A judge returns false when the run must end. A call goes through five steps. */

/* Mends it as fit_call does. If it cannot be made, returns false and leaves its result NULL. */
SHARED bool contract_allows(contract *c, op *call);
/* Before the call: its source is whole, and is handed over to the allocator. */
SHARED bool contract_before(contract *c, const op *call);
SHARED call_result contract_call(contract *c, const op *call);
/* After it: the result is right. Writes nothing to the heap. `number` counts calls from 1. */
SHARED bool contract_after(contract *c, const op *call, const call_result *result, uint64_t number);
/* Then the new block is filled. */
SHARED void contract_fill(contract *c, const op *call);

/* The block lies in the heap, and apart from all others. From now on it counts as live. */
SHARED bool contract_admit(contract *c, uint32_t slot);
SHARED bool contract_check_block(contract *c, const block *b);

/* The pool that it gets unless a trace asks for a part of it. Around it there must be room for
 * regions, unless it lies just below the top of memory. */
SHARED void contract_set_usual_pool(contract *c, region pool);
/* Begins with this pool, before the heap is made in it. Nothing, if it is empty. */
SHARED void contract_set_pool(contract *c, region pool);
/* No byte next to a region has changed. */
SHARED bool contract_check_guards(contract *c);
/* With no block live: the heap is as good as it was, or as a new one is. */
SHARED bool contract_check_recovery(contract *c);

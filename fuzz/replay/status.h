/* Where a run stands. It lives in shared memory, so it outlasts a crash of the run. */
#pragma once

#include "alloc/schedule.h"
#include "base/error.h"
#include "fuzz/replay/tally.h"
#include "oracle/hosted_contract.h"

typedef enum {
    RUN_CLEAN,
    RUN_FOUND,
    RUN_BAD_INPUT, /* or the harness could not go on */
    RUN_ABANDONED, /* at its deadline, with nothing found so far */
} verdict;

/* Whose code is running, and so who is to blame for a crash. */
typedef enum {
    ACTOR_TARGET,
    ACTOR_FIRST_PREDICTOR,
    ACTOR_SECOND_PREDICTOR,
    ACTOR_UNMATCHED_GLIBC,
    ACTORS,
} actor;

typedef enum {
    MISUSE_NONE,
    MISUSE_STOPPED,
    MISUSE_CRASHED,
    MISUSE_UNNOTICED,
    MISUSE_HIT_LIVE_BLOCK, /* the pointer is another block's by now, so no allocator can tell */
} misuse_fate;

typedef struct {
    misuse_fate fate;
    size_t call;
    char reason[200];
} misuse_report;

/* From glibc: for each allocating call, an example of each of a few cases, or an empty text. */
enum {
    CASES_OF_A_CALL = 4
};
typedef char difference_log[OP_MISUSE_FREE * CASES_OF_A_CALL][256];

typedef struct {
    volatile uint64_t beats; /* goes on rising while the run gets anywhere */
    volatile size_t call;    /* the running call, counted from 1 */
    volatile actor actor;
    volatile bool waits;          /* for input or output, which may take any time */
    volatile bool is_impossible;  /* the running call asks for more than any memory has */
    volatile size_t live_bytes;   /* the most that the trace itself has held or is asking for */
    volatile size_t bulk_bytes;   /* what the running call may have to clear or copy */
    volatile size_t own_bytes;    /* the harness's memory, which is not held against the target */
    volatile unsigned fault_site; /* for a finding's `site` */
    size_t last_sound_walk;       /* the call after which the whole heap was last found sound */

    bool walks_were_spaced;

    size_t clean_traces; /* of those that a runner gave at once */
    bool can_restore;    /* the allocator, after the last of them */
    bool ended;
    verdict verdict;
    finding finding;
    misuse_report misuse;
    size_t repeated_calls; /* beyond the first round of a repeat */
    switch_log switches;
    size_t stretch_end; /* the last call of the latest scheduled stretch, or 0 */
    size_t code_base;   /* where the library lay, in which the switches took place */
    failure error;
    uint32_t error_line;

    char actor_names[ACTORS][64];
    /* These add up from run to run. */
    call_tally tally;
    deviation_log deviations;
    difference_log differences;
} run_status;

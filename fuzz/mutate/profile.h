/* What the generator knows of a target. Plain data, so that it can be handed to an engine. */
#pragma once

#include "alloc/call.h"
#include "trace/trace.h"
#include "trace/tunables.h"

/* Fuzzed traces limit the heap to this, which bounds a job's memory. */
#define FUZZING_MAX_HEAP (BY_WIDTH(256, 64) * MIB)

#define LIKELY_GRANTED BY_WIDTH(8 * GIB, GIB)

/* A 32-bit process keeps this much free between its stack and the top of memory. */
#define ROOM_AT_THE_TOP (4 * MIB + 2 * PAGE)

enum {
    MAX_BOUNDARIES = 160,
    MAX_OWN_FUNCTIONS = 64
};

/* What is known of how it places blocks: which model tells its free chunks, and how it is tuned. */
typedef enum {
    POLICY_UNKNOWN,
    POLICY_GLIBC,
    POLICY_DLMALLOC,
    POLICY_SMALL_POOL
} policy;

/* Sorts of trace that differ greatly in cost. */
typedef enum {
    ANY_SORT, /* by fixed odds */
    LIGHT_TRACE,
    ORDINARY_TRACE,
    BULKY_TRACE, /* a few blocks of megabytes */
    HUGE_TRACE,  /* of gigabytes, which may be granted */
    FLOOD_TRACE,
    REPEATED_TRACE,
    CONCURRENT_TRACE,
    SCHEDULED_TRACE,
    /* A worker makes these itself. */
    FIRST_OWN_SORT,
    SWEPT_TRACE = FIRST_OWN_SORT,
    STREAMED_TRACE,
    EDGE_TRACE, /* not steered round a known bug */
    TRACE_SORTS,
} trace_sort;

typedef struct {
    call_set offered;
    bool threads;
    bool refusals;                  /* its requests for system memory can be made to fail */
    bool races, only_races;         /* concurrent traces */
    bool pauses, steps_at_accesses; /* scheduled ones */
    bool repeats, misuse;
    trace_sort wanted; /* next, where an engine shares out its time by sort */
    bool only_valid_alignments, is_resettable;
    size_t own_count, own_limits[MAX_OWN_FUNCTIONS][2]; /* a table's own functions */
    bool huge_malloc_is_slow, huge_calloc_is_quick;
    policy policy;
    unsigned glibc_release; /* for POLICY_GLIBC; 0 for the default */
    tunable_set fixed_tunables;
    size_t max_heap;  /* 0 when its memory is not ours to limit */
    size_t pool_size; /* 0 when it has no fixed pool */
    offset_range range;
    size_t boundary_count;
    size_t boundaries[MAX_BOUNDARIES]; /* the largest request of a class, or the like */
} profile;

static inline bool profile_offers(const profile *p, op_kind kind)
{
    return set_has(&p->offered, kind);
}

static inline void profile_add_boundary(profile *p, size_t request)
{
    if (p->boundary_count < MAX_BOUNDARIES)
        p->boundaries[p->boundary_count++] = request;
}

static inline bool profile_allows(const profile *p, const op *call)
{
    switch (call->kind) {
    case OP_THREAD_EXIT:
        return call->thread != MAIN_THREAD;
    case OP_FAIL_SYSTEM:
    case OP_FAIL_REQUEST:
        return p->refusals && profile_offers(p, call->kind);
    case OP_HEAP_LIMIT:
        return p->max_heap;
    case OP_REPEAT:
    case OP_CONCURRENT:
    case OP_MISUSE_FREE:
        return false; /* a finished trace gets these */
    case OP_TUNABLE:
        return p->policy == POLICY_GLIBC && !has_tunable(&p->fixed_tunables, (tunable)call->arg);
    default:
        if (p->only_valid_alignments && op_has_alignment(call) && !is_wide(call->kind) &&
            (call->alignment < sizeof(void *) || op_has_odd_alignment(call)))
            return false;
        return profile_offers(p, call->kind);
    }
}

/* The same for a finished trace, which may have a mode. */
static inline bool profile_can_run(const profile *p, const op *call)
{
    if (call->kind == OP_CONCURRENT)
        return p->races;
    if (op_switches(call))
        return p->pauses;
    return call->kind == OP_REPEAT || call->kind == OP_TUNABLE || call->kind == OP_MISUSE_FREE ||
           profile_allows(p, call);
}

/* Leaves the trace in need of repair if it returns true. */
static inline bool profile_drop_unrunnable(const profile *p, trace *t)
{
    size_t count = t->count, kept = 0;
    for (size_t i = 0; i < count; i++)
        if (profile_can_run(p, &t->items[i]) && kept++ != i)
            t->items[kept - 1] = t->items[i];
    t->count = kept;
    return kept < count;
}

/* Making one call of a trace on an allocator. */
#pragma once

#include "trace/blocks.h"

typedef void any_function(void);

/* An offset stands as the address so far above this one, which no memory has. */
#define RANGE_START ((size_t)1 << (POINTER_BITS - 2))

/* Set before a free, to see whether that changes errno. No allocator has a reason to store it. */
#define UNTOUCHED_ERRNO EDOM

/* Of an allocator of offsets; else all 0. */
typedef struct {
    size_t size, largest_alignment;
} offset_range;

static inline size_t largest_request_in(offset_range range)
{
    return range.size > UINT32_MAX ? SIZE_MAX : UINT32_MAX;
}

static inline bool suits_range(offset_range range, const op *call)
{
    return !range.size || !op_allocates(call) ||
           (op_does(call, TAKE) && call->size && call->size <= largest_request_in(range) &&
            !op_has_odd_alignment(call) && call->alignment <= range.largest_alignment);
}

/* An allocator's functions. Every argument and result is one machine word. */
typedef struct {
    any_function *functions[OP_KINDS]; /* NULL where it has none */
    bool take_handle;                  /* as their first argument, as a table's do */
    bool cannot_free_null;
    offset_range range;
    /* Unless NULL, it makes each call, with six words. */
    uintptr_t (*call_through)(any_function *function, const uintptr_t *words);
    void (*start_thread)(void *heap); /* or NULL */
    volatile uint64_t *heartbeat;     /* unless NULL, it rises while a fork's child is awaited */
    bool is_hurried;                  /* so that child gets a tenth of its time */
    uint16_t measures[OP_KINDS];      /* the call that tells the usable size of a result, or 0 */
} interface;

typedef struct {
    void *block;
    size_t usable; /* as the target tells it, or else the size asked for */
    int code;      /* errno after an allocation returned NULL, or else the call's int result */
    bool wrote_on_failure; /* posix_memalign failed and yet stored something */
    bool left_unset;       /* it succeeded and stored nothing, not even NULL */
    bool changed_errno;    /* a free did */
    bool is_emulated;      /* a realloc that was made of malloc, a copy and free */
    bool failed;           /* a call that gives no block did */
    uint64_t handle;       /* of an offset */
    size_t answer; /* to a question; or a new heap's handle; or the size that a resize chose */
    /* A C++ operator's. */
    enum {
        NOTHING_THROWN,
        BAD_ALLOC_THROWN,
        OTHER_THROWN
    } thrown;
    bool skipped_handler;
} call_result;

/* What a visitor is passed as its context starts with the visitor itself. */
typedef struct {
    any_function *visitor;
} heap_visit;

/* Call it once `functions` is filled in. */
SHARED void finish_interface(interface *calls);
/* `heap` is the handle of the call's heap. For a call that takes a region, a visit or a buffer,
 * `source->start` is that. */
SHARED call_result call_target(const interface *calls, void *heap, const op *call,
                               const block *source);

/* The calls that need more than their arguments, a file each. */
SHARED uintptr_t jemalloc_flags(const op *call, void *heap);
SHARED call_result call_mallctl(any_function *mallctl, void *heap, const op *call);
SHARED uintptr_t call_operator(uintptr_t (*invoke)(const void *context), const void *context,
                               const op *call, call_result *result);
SHARED bool is_inside_operator(void);

SHARED call_result call_for_offset(const interface *calls, void *heap, const op *call,
                                   const block *source);
SHARED call_result call_fork(const interface *calls, void *heap);

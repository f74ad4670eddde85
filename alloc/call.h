/* Making one call of a trace on an allocator. */
#pragma once

#include "trace/blocks.h"

typedef void any_function(void);

/* An allocator's functions. Every argument and result is one machine word. */
typedef struct {
    any_function *functions[OP_KINDS]; /* NULL where it has none */
    bool take_handle;                  /* as their first argument, as a table's do */
    bool cannot_free_null;
    uint16_t measures[OP_KINDS]; /* the call that tells the usable size of a result, or 0 */
} interface;

typedef struct {
    void *block;
    size_t usable; /* as the target tells it, or else the size asked for */
    int code;      /* errno after an allocation returned NULL, or else the call's int result */
    bool wrote_on_failure; /* posix_memalign failed and yet stored something */
    bool left_unset;       /* it succeeded and stored nothing, not even NULL */
    bool changed_errno;    /* a free did */
    bool is_emulated;      /* a realloc that was made of malloc, a copy and free */
} call_result;

/* Call it once `functions` is filled in. */
SHARED void finish_interface(interface *calls);
SHARED call_result call_target(const interface *calls, void *heap, const op *call,
                               const block *source);

/* Making one call of a trace on a target. */
#pragma once

#include "allocfuzz.h"
#include "trace/op.h"

typedef struct {
    void *block;
    size_t usable; /* as the target tells it, or else the size asked for */
    int code;      /* errno after an allocation returned NULL, or else the call's int result */
    bool wrote_on_failure; /* posix_memalign failed and yet stored something */
    bool left_unset;       /* it succeeded and stored nothing, not even NULL */
    bool changed_errno;    /* a free did */
    bool is_emulated;      /* a realloc that was made of malloc, a copy and free */
} call_result;

bool target_offers(const allocfuzz_target *target, op_kind kind);

/* Turns a call that the target lacks into the nearest one that it has. Returns false when there is
 * none. A missing realloc stays, and is made of malloc, a copy and free. */
bool target_adapt(const allocfuzz_target *target, op *call);

/* `source_size` is what the source block was asked for with. */
call_result call_target(const allocfuzz_target *target, void *heap, const op *call, void *source,
                        size_t source_size);

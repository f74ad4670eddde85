/* Which calls a target has, and what is made in place of one that it lacks. */
#pragma once

#include "alloc/call.h"
#include "allocfuzz.h"
#include "trace/kinds.h"

#include <stdlib.h>

interface interface_of_table(const allocfuzz_target *table);
/* The name of the table's field that takes the call, or NULL. */
const char *field_for(const allocfuzz_target *table, op_kind kind);

/* Stands for a function that is not loaded yet, and for a directive that suits the target. */
#define OFFERED ((any_function *)abort)

static inline bool target_offers(const interface *calls, op_kind kind)
{
    /* A Rust allocator has malloc and free only for the harness's own probes. */
    if (calls->functions[OP_RUST_ALLOC] && CALL_ROWS[kind].api == C_API)
        return false;
    return calls->functions[kind] || CALL_ROWS[kind].traits & REFUSES_MEMORY ||
           (CALL_ROWS[kind].api == NO_API && !is_wide(kind));
}

/* Turns a call that the target lacks into the nearest one that it has. Returns false when there is
 * none. A missing realloc stays, and is made of malloc, a copy and free. */
bool target_adapt(const interface *calls, op *call);

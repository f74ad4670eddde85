/* The rules for calls that take and give no block. */
#pragma once

#include "trace/kinds.h"
#include "trace/tunables.h"

enum {
    MAX_REPEAT = 1 << 20,
    MAX_MILLISECONDS = 1 << 24, /* that the clock moves on at once */
};

/* A trace holds at most one such call. */
static inline bool op_sets_mode(const op *call)
{
    return call->kind == OP_REPEAT || call->kind == OP_CONCURRENT;
}

/* The low 32 bits, sign-extended: what a C function that takes an int receives. */
static inline size_t as_int(uint64_t value)
{
    return (size_t)(int32_t)value;
}

/* What the calls so far rule out. Zero-initialise it. */
typedef struct {
    bool has_mode, has_pool, has_pool_address;
    bool has_called;       /* the allocator; its reader or rewriter notes that for each call */
    unsigned tunables_set; /* a bit for each */
} control_state;

/* Brings a call that takes and gives no block within the rules. False when it has to go. */
bool op_mend_control(op *call, control_state *so_far);

/* What each kind of call takes: the one table behind the reader, the writer and the repairer. */
#pragma once

#include "trace/op.h"
#include "trace/tunables.h"

typedef enum {
    OPERAND_END,
    OPERAND_RESULT, /* &name */
    OPERAND_SOURCE,
    OPERAND_ARG,
    OPERAND_SIZE,
    OPERAND_TUNABLE, /* an arg that goes by its name */
} operand;

enum {
    MAX_OPERANDS = 3,
    MAX_REPEAT = 1 << 20,
};

typedef struct {
    const char *name;
    const char *parameters;             /* for messages: "count, size" */
    uint8_t operands[MAX_OPERANDS + 1]; /* in the order of the text form */
} signature;

extern const signature op_signatures[OP_KINDS];

#define KIND_BIT(kind) (1U << (kind))

static inline bool op_has_source(const op *call)
{
    return KIND_BIT(call->kind) &
           (KIND_BIT(OP_REALLOC) | KIND_BIT(OP_REALLOCARRAY) | KIND_BIT(OP_FREE) |
            KIND_BIT(OP_USABLE_SIZE) | KIND_BIT(OP_MISUSE_FREE));
}

static inline bool op_has_arg(const op *call)
{
    return op_has_count(call) || op_has_alignment(call) || call->kind == OP_MALLOPT ||
           call->kind == OP_TUNABLE;
}

static inline bool op_has_size(const op *call)
{
    return !(KIND_BIT(call->kind) & (KIND_BIT(OP_FREE) | KIND_BIT(OP_USABLE_SIZE) |
                                     KIND_BIT(OP_THREAD_EXIT) | KIND_BIT(OP_CONCURRENT)));
}

/* A trace holds at most one such call. */
static inline bool op_sets_mode(const op *call)
{
    return call->kind == OP_REPEAT || call->kind == OP_CONCURRENT;
}

/* The low 32 bits, sign-extended: what a C function that takes an int receives. */
static inline uint64_t as_int(uint64_t value)
{
    return (uint64_t)(int64_t)(int32_t)value;
}

/* What the calls so far rule out. Zero-initialise it. */
typedef struct {
    bool has_mode;
    bool has_called;       /* the allocator; its reader or rewriter notes that for each call */
    unsigned tunables_set; /* a bit for each */
} control_state;

/* Brings a call that takes and gives no block within the rules of op.h. False when it has to go. */
bool op_mend_control(op *call, control_state *so_far);

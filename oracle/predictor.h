/* Something that runs a trace beside the target and says what each call must come to: a model, or
 * the real allocator that the target imitates. */
#pragma once

#include "alloc/system/sandbox.h"
#include "oracle/outcome.h"
#include "trace/op.h"
#include "trace/tunables.h"

#include <malloc.h>

typedef struct predictor predictor;
struct predictor {
    const char *name;
    sandbox *memory;         /* its own, which is told to fail whenever the target's is */
    bool knows_real_threads; /* so a thread must really end when the trace says so */
    bool can_be_misused;     /* it is a real allocator, and its blocks hold what the target's do */

    void (*reset)(predictor *self);
    /* Keeps its own blocks by slot. */
    void (*predict)(predictor *self, const op *call, outcome *expected);
    void (*tune)(predictor *self, tunable which, size_t value); /* NULL unless it follows glibc */
    /* The counterparts of the target's hooks. Any may be NULL. */
    struct mallinfo2 (*statistics)(predictor *self);
    size_t (*footprint)(predictor *self);
    void (*walk_bins)(predictor *self, allocfuzz_visitor *visit, void *context);
    void (*close)(predictor *self);
};

/* Predicts a call or obeys a directive, for a predictor that runs on its own. */
static inline outcome predictor_follow(predictor *p, const op *call)
{
    outcome result = {.offset = NO_BLOCK};
    if (op_is(call, REFUSES_MEMORY))
        sandbox_plan_refusals(p->memory, op_refusals(call));
    else if (call->kind == OP_HEAP_LIMIT)
        sandbox_set_limit(p->memory, call->size);
    else if (call->kind == OP_TUNABLE && p->tune)
        p->tune(p, (tunable)call->arg, call->size);
    else if (!op_is_directive(call) && !op_does(call, MISUSE))
        p->predict(p, call, &result);
    return result;
}

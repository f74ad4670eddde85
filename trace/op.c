#include "trace/signature.h"

#include "base/bits.h"

const signature op_signatures[OP_KINDS] = {
    [OP_MALLOC] = {"malloc", "size", {OPERAND_SIZE}},
    [OP_CALLOC] = {"calloc", "count, size", {OPERAND_ARG, OPERAND_SIZE}},
    [OP_REALLOC] = {"realloc", "pointer, size", {OPERAND_SOURCE, OPERAND_SIZE}},
    [OP_REALLOCARRAY] = {"reallocarray",
                         "pointer, count, size",
                         {OPERAND_SOURCE, OPERAND_ARG, OPERAND_SIZE}},
    [OP_MEMALIGN] = {"memalign", "alignment, size", {OPERAND_ARG, OPERAND_SIZE}},
    [OP_ALIGNED_ALLOC] = {"aligned_alloc", "alignment, size", {OPERAND_ARG, OPERAND_SIZE}},
    [OP_POSIX_MEMALIGN] = {"posix_memalign",
                           "&name, alignment, size",
                           {OPERAND_RESULT, OPERAND_ARG, OPERAND_SIZE}},
    [OP_VALLOC] = {"valloc", "size", {OPERAND_SIZE}},
    [OP_PVALLOC] = {"pvalloc", "size", {OPERAND_SIZE}},
    [OP_FREE] = {"free", "pointer", {OPERAND_SOURCE}},
    [OP_USABLE_SIZE] = {"malloc_usable_size", "pointer", {OPERAND_SOURCE}},
    [OP_TRIM] = {"malloc_trim", "pad", {OPERAND_SIZE}},
    [OP_MALLOPT] = {"mallopt", "parameter, value", {OPERAND_ARG, OPERAND_SIZE}},
    [OP_THREAD_EXIT] = {"thread_exit", "", {OPERAND_END}},
    [OP_MISUSE_FREE] = {"free", "pointer", {OPERAND_SOURCE}},
    [OP_FAIL_SYSTEM] = {"fail_system", "count", {OPERAND_SIZE}},
    [OP_HEAP_LIMIT] = {"heap_limit", "size", {OPERAND_SIZE}},
    [OP_REPEAT] = {"repeat", "count", {OPERAND_SIZE}},
    [OP_CONCURRENT] = {"concurrent", "", {OPERAND_END}},
    [OP_TUNABLE] = {"tunable", "name, value", {OPERAND_TUNABLE, OPERAND_SIZE}},
};

const char *op_kind_name(op_kind kind)
{
    return op_signatures[kind].name;
}

static bool mend_tunable(op *call, control_state *so_far)
{
    if (so_far->has_called || so_far->has_mode || call->arg >= TUNABLES ||
        so_far->tunables_set >> call->arg & 1)
        return false;
    so_far->tunables_set |= 1U << call->arg;
    call->size = min_size(call->size, MAX_TUNABLE_VALUE);
    return true;
}

bool op_mend_control(op *call, control_state *so_far)
{
    if (op_is_directive(call))
        call->thread = MAIN_THREAD;
    if (call->kind == OP_TUNABLE)
        return mend_tunable(call, so_far);
    if (op_sets_mode(call)) {
        if (so_far->has_mode)
            return false;
        so_far->has_mode = true;
        call->size = min_size(call->size, MAX_REPEAT);
    }
    if (call->kind == OP_MALLOPT) {
        call->arg = as_int(call->arg);
        call->size = as_int(call->size);
    }
    return call->kind != OP_THREAD_EXIT || call->thread != MAIN_THREAD;
}

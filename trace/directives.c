#include "trace/directives.h"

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
    if (op_is_directive(call) && !op_switches(call))
        call->thread = MAIN_THREAD;
    if (call->kind == OP_TUNABLE)
        return mend_tunable(call, so_far);
    if (call->kind == OP_POOL) {
        if (so_far->has_called || so_far->has_mode || so_far->has_pool)
            return false;
        so_far->has_pool = true;
    }
    if (call->kind == OP_POOL_AT) {
        if (so_far->has_called || so_far->has_mode || so_far->has_pool || so_far->has_pool_address)
            return false;
        so_far->has_pool_address = true;
        call->size = round_down(call->size, PAGE);
    }
    if (call->kind == OP_ADVANCE_CLOCK)
        call->size = min_size(call->size, MAX_MILLISECONDS);
    if (op_sets_mode(call)) {
        if (so_far->has_mode)
            return false;
        so_far->has_mode = true;
        call->size = min_size(call->size, MAX_REPEAT);
    }
    if (op_has(call, 'i')) {
        call->arg = as_int(call->arg);
        call->size = as_int(call->size);
    }
    return call->kind != OP_THREAD_EXIT || call->thread != MAIN_THREAD;
}

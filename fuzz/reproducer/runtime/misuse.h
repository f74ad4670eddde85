#pragma once
#include "fuzz/reproducer/runtime/steps.h"

static void end_well(int signal_number)
{
    _exit(0);
}

/* Nothing is defined after this, so the program ends here unless the allocator ends it. */
static void misuse(const op *call)
{
    if (!blocks[call->source].start)
        return;
    if (MISUSE_MUST_BE_STOPPED)
        signal(SIGABRT, end_well);
    call_target(&its_calls, the_contract.heap, call, &blocks[call->source]);
    require(false, "the allocator did not stop a double or invalid free");
}

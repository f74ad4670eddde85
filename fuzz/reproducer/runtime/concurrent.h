#pragma once
#include "fuzz/reproducer/runtime/threads.h"

#include <sched.h>

static unsigned char call_is_done[CALLS];
static int threads_at_the_gate;

HELPER void start_together(int count)
{
    __atomic_add_fetch(&threads_at_the_gate, 1, __ATOMIC_ACQ_REL);
    for (unsigned spins = 1; __atomic_load_n(&threads_at_the_gate, __ATOMIC_ACQUIRE) < count;
         spins++)
        if (spins % 256 == 0)
            sched_yield();
}

HELPER void wait_for_call(int number)
{
    for (unsigned spins = 1; !__atomic_load_n(&call_is_done[number], __ATOMIC_ACQUIRE); spins++)
        if (spins % 256 == 0)
            sched_yield();
}

HELPER void done_with_call(int number)
{
    __atomic_store_n(&call_is_done[number], 1, __ATOMIC_RELEASE);
}

HELPER void begin_at_once(void)
{
    memset(call_is_done, 0, sizeof call_is_done);
    threads_at_the_gate = 0;
    threads_run_at_once = 1;
}

HELPER void stand_still(void)
{
    threads_run_at_once = 0;
    after_call();
    check_all();
}

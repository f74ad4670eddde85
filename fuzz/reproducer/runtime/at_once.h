/* Threads that run at once. A call waits only for the calls that it takes a block from. */
#pragma once
#include "fuzz/reproducer/runtime/threads.h"

#include <sched.h>
#include <time.h>

enum {
    SEGMENT = 1024
};

static unsigned awaited[SEGMENT][2]; /* a call's place in the segment, plus one */
static unsigned is_done[SEGMENT + 1], arrived, parties;

static void await_count(const unsigned *counter, unsigned count)
{
    for (unsigned spins = 1; __atomic_load_n(counter, __ATOMIC_ACQUIRE) < count; spins++)
        if (spins % 256 == 0)
            sched_yield();
}

static void take_own_steps(unsigned number)
{
    contract own = the_contract;
    own.is_in_motion = true;
    __atomic_add_fetch(&arrived, 1, __ATOMIC_ACQ_REL);
    await_count(&arrived, parties);
    for (size_t i = 0; i < part_to - part_from; i++) {
        if (call_at(part_from + i).thread != number)
            continue;
        await_count(&is_done[awaited[i][0]], 1);
        await_count(&is_done[awaited[i][1]], 1);
        take_step(&own, part_from + i);
        __atomic_store_n(&is_done[i + 1], 1, __ATOMIC_RELEASE);
    }
}

/* A thread's exit ends the segment. */
static void plan_segment(size_t to, bool takes_part[THREADS])
{
    static size_t last_use[BLOCKS];
    memset(last_use, 0, sizeof last_use);
    memset(is_done, 0, sizeof is_done);
    is_done[0] = 1;
    arrived = parties = 0;
    for (size_t i = 0; part_to < to && i < SEGMENT && !op_needs_stillness(&steps[part_to].call) &&
                       !(i && steps[part_to - 1].call.kind == OP_THREAD_EXIT);
         i++) {
        op call = call_at(part_to++);
        const uint32_t slots[] = {call.source, call.slot == call.source ? NO_SLOT : call.slot};
        for (size_t k = 0; k < 2; k++) {
            awaited[i][k] = slots[k] == NO_SLOT ? 0 : (unsigned)last_use[slots[k]];
            if (slots[k] != NO_SLOT)
                last_use[slots[k]] = i + 1;
        }
        parties += !takes_part[call.thread];
        takes_part[call.thread] = true;
    }
}

static void run_at_once(size_t from, size_t to)
{
    for (; from < to; from = part_to) {
        bool takes_part[THREADS] = {0};
        if (op_needs_stillness(&steps[from].call)) {
            run_in_order(from, from + 1);
            part_to = from + 1;
            continue;
        }
        part_from = part_to = from;
        plan_segment(to, takes_part);
        run_side_by_side(takes_part, take_own_steps);
    }
}

enum {
    PATIENCE_SECONDS = 10
};

/* A race shows only sometimes. */
static void repeat_in_this_process(void (*all_calls)(void))
{
    for (time_t start = time(NULL); time(NULL) - start < PATIENCE_SECONDS;) {
        for (uint32_t slot = 0; slot < BLOCKS; slot++)
            free_if_live(slot);
        /* The race may need threads that are new, or old ones. */
        static unsigned attempts;
        for (unsigned number = attempts++ % 2 ? THREADS : 0; number < THREADS; number++)
            if (threads[number].started)
                end_thread(number);
        all_calls();
    }
}

/* Or a race would be forgotten at the next attempt, and all of them would be made. */
const char *__tsan_default_options(void);

const char *__tsan_default_options(void)
{
    return "halt_on_error=1";
}

/* Threads that run one at a time, and change over in the middle of calls where the trace says so.
 *
 * A step is a place at which the allocator's code tells us that it has got to: a lock, a request to
 * the system or, in code that we compiled, an access to memory. A stretch runs from a pause_at to
 * the first point at which no call can be under way. A process has one at a time. */
#pragma once

#include "trace/op.h"

enum {
    MOST_SCHEDULED_THREADS = 8,
    LONGEST_STRETCH = 1024,
    MOST_LOGGED_SWITCHES = 64
};

#define NO_CALL SIZE_MAX
#define CALLER __builtin_return_address(0)

/* Calls and directives are numbered from 1, in the whole trace. */
typedef struct {
    size_t call;
    size_t directive; /* that paused it; 0 if it had to wait for another call */
    size_t step;
    size_t place; /* the address of the code */
} thread_switch;

typedef struct {
    size_t count; /* it goes on rising when the items are full */
    thread_switch items[MOST_LOGGED_SWITCHES];
} switch_log;

typedef struct {
    size_t calls_before;
    uint64_t blur; /* unless 0, a seed that moves each pause by a few steps */
    switch_log *log;
    volatile size_t *running_call;
} schedule_terms;

SHARED void schedule_begin(schedule_terms terms);
/* False if the stretch ends before this call. */
SHARED bool schedule_add(op call);

/* Thread 1, and each thread with a call, asks until it gets NO_CALL. This ends its last call, waits
 * for its turn, and returns the index of its next in the stretch. */
SHARED size_t schedule_next_call(unsigned thread);
/* Then it must end if this is true. Its destructors are part of its thread_exit(). */
SHARED bool schedule_ends_thread(unsigned thread);
/* No further call starts, and those under way run freely. */
SHARED void schedule_abandon(void);

/* For the allocator's side. These do nothing on a thread that has no scheduled call under way. */

/* Whether the others are worth a call: it is false between stretches. */
SHARED bool schedule_is_on;
/* `address` is what it is about to touch, or NULL. */
SHARED void schedule_step(const void *address, const void *place);
/* Lets another call that is under way go on. False if there is none. */
SHARED bool schedule_give_way(const void *place);
/* Returns the attempt's result, or EBUSY if the caller must now wait for the lock itself. */
SHARED int schedule_lock(int (*attempt)(void *lock), void *lock, const void *place);

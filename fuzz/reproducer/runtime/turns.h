/* Threads that take turns, and change over in the middle of calls. */
#pragma once
#include "alloc/schedule.h"
#include "fuzz/reproducer/runtime/threads.h"

#include <sys/syscall.h>
#include <time.h>

static void take_turns(unsigned number)
{
    contract own = the_contract;
    own.is_in_motion = true;
    for (size_t index; (index = schedule_next_call(number)) != NO_CALL;)
        take_step(&own, part_from + index);
    threads[number].leaves = schedule_ends_thread(number);
}

/* Returns where the stretch ends. Another build of the allocator has other steps, so the attempts
 * after the first move the pauses a little. */
static size_t run_scheduled(size_t from, size_t to)
{
    static switch_log log;
    static size_t running;
    char *attempt = arguments[1];
    bool takes_part[THREADS] = {0};
    schedule_begin((schedule_terms){from, attempt ? read_number(&attempt) : 0, &log, &running});
    for (part_from = part_to = from; part_to < to && schedule_add(call_at(part_to)); part_to++)
        takes_part[call_at(part_to).thread] = true;
    takes_part[MAIN_THREAD] = true;
    run_side_by_side(takes_part, take_turns);
    return part_to;
}

/* This program stands between the allocator and libc, to make steps of its calls there.
 * NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */
int madvise(void *start, size_t size, int advice)
{
    schedule_step(NULL, CALLER);
    return (int)syscall(SYS_madvise, start, size, advice);
}

int mprotect(void *start, size_t size, int protection)
{
    schedule_step(NULL, CALLER);
    return (int)syscall(SYS_mprotect, start, size, protection);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

static int lock_before(pthread_mutex_t *mutex, time_t deadline)
{
    int result = pthread_mutex_timedlock(mutex, &(struct timespec){deadline, 0});
    return result == ETIMEDOUT || (result == EDEADLK && !deadline) ? EBUSY : result;
}

#define WAIT_FOR_MUTEX(mutex) lock_before(mutex, time(NULL) + 24 * 60 * 60)
#define TRY_MUTEX(mutex) lock_before(mutex, 0)
#define stepped_mutex_lock pthread_mutex_lock
#define stepped_mutex_trylock pthread_mutex_trylock
#define stepped_spin_lock pthread_spin_lock
#define stepped_read_lock pthread_rwlock_rdlock
#define stepped_write_lock pthread_rwlock_wrlock
#define stepped_yield sched_yield

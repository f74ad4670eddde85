#include "alloc/stepped_locks.h"

#include "alloc/schedule.h"

#include <errno.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A reproducer gives these functions libc's names, and so cannot call those. */
#ifndef WAIT_FOR_MUTEX
#define WAIT_FOR_MUTEX pthread_mutex_lock
#define TRY_MUTEX pthread_mutex_trylock
#endif

static int try_mutex(void *mutex)
{
    return TRY_MUTEX(mutex);
}

static int try_spin_lock(void *lock)
{
    return pthread_spin_trylock(lock);
}

int stepped_mutex_lock(pthread_mutex_t *mutex)
{
    int result = schedule_lock(try_mutex, mutex, CALLER);
    return result == EBUSY ? WAIT_FOR_MUTEX(mutex) : result;
}

int stepped_mutex_trylock(pthread_mutex_t *mutex)
{
    schedule_step(mutex, CALLER);
    int result = try_mutex(mutex);
    if (!result)
        schedule_step(mutex, CALLER);
    return result;
}

int stepped_spin_lock(pthread_spinlock_t *lock)
{
    int result = schedule_lock(try_spin_lock, (void *)lock, CALLER);
    while (result == EBUSY)
        result = pthread_spin_trylock(lock);
    return result;
}

int stepped_yield(void)
{
    return schedule_give_way(CALLER) ? 0 : (int)syscall(SYS_sched_yield);
}

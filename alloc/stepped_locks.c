#include "alloc/stepped_locks.h"

#include "alloc/schedule.h"

#include <errno.h>
#include <limits.h>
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

/* These are no steps, since that would move those of saved traces. A reproducer can call the timed
 * forms, and this time never comes. */
static const struct timespec NEVER = {.tv_sec = LONG_MAX};

int stepped_read_lock(pthread_rwlock_t *lock)
{
    int result;
    while ((result = pthread_rwlock_tryrdlock(lock)) == EBUSY && schedule_give_way(CALLER))
        continue;
    return result == EBUSY ? pthread_rwlock_timedrdlock(lock, &NEVER) : result;
}

int stepped_write_lock(pthread_rwlock_t *lock)
{
    int result;
    while ((result = pthread_rwlock_trywrlock(lock)) == EBUSY && schedule_give_way(CALLER))
        continue;
    return result == EBUSY ? pthread_rwlock_timedwrlock(lock, &NEVER) : result;
}

int stepped_yield(void)
{
    return schedule_give_way(CALLER) ? 0 : (int)syscall(SYS_sched_yield);
}

/* What an allocator gets in place of libc's locks, so that they are steps of a schedule. */
#pragma once

#include <pthread.h>

int stepped_mutex_lock(pthread_mutex_t *mutex);
int stepped_mutex_trylock(pthread_mutex_t *mutex);
int stepped_spin_lock(pthread_spinlock_t *lock);
int stepped_read_lock(pthread_rwlock_t *lock);
int stepped_write_lock(pthread_rwlock_t *lock);
int stepped_yield(void);

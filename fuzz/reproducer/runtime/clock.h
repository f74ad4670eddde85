/* This program stands between the allocator and the clock, to move it on. */
#pragma once
#include "fuzz/reproducer/runtime/steps.h"

#include <sys/syscall.h>
#include <time.h>

static uint64_t skipped_milliseconds;

static void advance_clock(uint64_t milliseconds)
{
    __atomic_add_fetch(&skipped_milliseconds, milliseconds, __ATOMIC_RELAXED);
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
    uint64_t skipped = __atomic_load_n(&skipped_milliseconds, __ATOMIC_RELAXED);
    if (syscall(SYS_clock_gettime, clock, time) != 0)
        return -1;
    time->tv_nsec += (long)(skipped % 1000 * 1000000);
    time->tv_sec += (time_t)(skipped / 1000) + time->tv_nsec / 1000000000;
    time->tv_nsec %= 1000000000;
    return 0;
}

int gettimeofday(struct timeval *restrict time, void *restrict zone)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_REALTIME, &now);
    TIMESPEC_TO_TIMEVAL(time, &now);
    return 0;
}

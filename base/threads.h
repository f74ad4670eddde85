/* The harness's own waiting is hidden from ThreadSanitizer, or it would order the very calls whose
 * races are sought. These tell it of the orderings that a real program has too. */
#pragma once

#include <sched.h>
#include <stdbool.h>

/* For locks that are seldom contended. A sanitizer makes every mutex slow. */
static inline void spin_lock(bool *is_locked)
{
    while (__atomic_test_and_set(is_locked, __ATOMIC_ACQUIRE))
        sched_yield();
}

static inline void spin_unlock(bool *is_locked)
{
    __atomic_clear(is_locked, __ATOMIC_RELEASE);
}

void __tsan_acquire(void *address) __attribute__((weak));
void __tsan_release(void *address) __attribute__((weak));

static inline void declare_release(void *token)
{
    if (__tsan_release)
        __tsan_release(token);
}

static inline void declare_acquire(void *token)
{
    if (__tsan_acquire)
        __tsan_acquire(token);
}

void AnnotateIgnoreWritesBegin(const char *file, int line) __attribute__((weak));
void AnnotateIgnoreWritesEnd(const char *file, int line) __attribute__((weak));

/* It does see the harness's calls of memmove and the like, and would take those for races. */
static inline void hide_accesses(bool hidden)
{
    if (__tsan_acquire && AnnotateIgnoreWritesBegin)
        (hidden ? AnnotateIgnoreWritesBegin : AnnotateIgnoreWritesEnd)(__FILE__, __LINE__);
}

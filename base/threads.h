/* The harness's own waiting is hidden from ThreadSanitizer, or it would order the very calls whose
 * races are sought. These tell it of the orderings that a real program has too. */
#pragma once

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

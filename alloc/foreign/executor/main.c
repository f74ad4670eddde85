/* The program that is linked with an allocator and its own C library. The harness starts it inside
 * its own process, and then calls the allocator's functions. Nothing here allocates. */
#include "main.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdint.h>

enum {
    MOST_THREADS = 4096,
    COUNTERS = 4096
};

typedef struct {
    executor_thread lent;
    pthread_t id;
    sem_t has_begun, must_end;
    int is_taken;
} waiting_thread;

executor_services *allocfuzz_executor; /* set before the start */
static waiting_thread threads[MOST_THREADS];
__attribute__((section("__sancov_cntrs"))) uint8_t allocfuzz_counters[COUNTERS];

/* Both gcc and clang can call this at each branch. */
void __sanitizer_cov_trace_pc(void);

void __sanitizer_cov_trace_pc(void)
{
    allocfuzz_counters[(uintptr_t)__builtin_return_address(0) / 5 % COUNTERS]++;
}

static executor_thread this_thread(void)
{
    return (executor_thread){(size_t)__builtin_thread_pointer(), &errno};
}

static void await(sem_t *signal)
{
    while (sem_wait(signal) != 0)
        continue;
}

static void *wait_for_the_end(void *context)
{
    waiting_thread *t = context;
    t->lent = this_thread();
    sem_post(&t->has_begun);
    await(&t->must_end);
    return NULL;
}

static executor_thread *start_thread(void)
{
    waiting_thread *t = threads;
    while (t < threads + MOST_THREADS && t->is_taken)
        t++;
    if (t == threads + MOST_THREADS)
        return NULL;
    sem_init(&t->has_begun, 0, 0);
    sem_init(&t->must_end, 0, 0);
    if (pthread_create(&t->id, NULL, wait_for_the_end, t) != 0)
        return NULL;
    t->is_taken = 1;
    await(&t->has_begun);
    return &t->lent;
}

/* The library's own tear-down of the thread runs now. */
static void end_thread(executor_thread *lent)
{
    waiting_thread *t = (waiting_thread *)lent;
    sem_post(&t->must_end);
    pthread_join(t->id, NULL);
    t->is_taken = 0;
}

int main(void)
{
    if (!allocfuzz_executor)
        return 2;
    *allocfuzz_executor =
        (executor_services){allocfuzz_executor->hand_over, this_thread(), start_thread, end_thread};
    allocfuzz_executor->hand_over();
    return 2;
}

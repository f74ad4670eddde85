/* A fork while another thread allocates. It fails if the child cannot allocate within a second. */
#include "alloc/call.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    FORKS = 4, /* since the other thread is not always at a bad place */
    /* More than a thread's cache holds, so that the locks behind it are taken. */
    BURST = 256,
    BURST_SIZE = 2000,
    MOST_NAPS = 10000
};

typedef struct {
    const interface *calls;
    void *heap;
    block kept[BURST]; /* the other thread's, for a child to free */
    bool has_begun, must_stop;
} churn;

static void take_burst(const churn *work, block *blocks, size_t count, size_t size)
{
    for (size_t i = 0; i < count; i++) {
        call_result result =
            call_target(work->calls, work->heap, &(op){OP_MALLOC, .size = size}, &(block){0});
        blocks[i] = (block){result.block, .size = size, .handle = result.handle};
    }
}

static void give_burst(const churn *work, const block *blocks, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (blocks[i].start)
            call_target(work->calls, work->heap, &(op){.kind = OP_FREE}, &blocks[i]);
}

static void take_and_give(const churn *work)
{
    static const struct {
        size_t count, size;
    } bursts[] = {{BURST, BURST_SIZE}, {1, 24}, {1, 300000}};
    block blocks[BURST];
    for (size_t i = 0; i < COUNT_OF(bursts); i++) {
        take_burst(work, blocks, bursts[i].count, bursts[i].size);
        give_burst(work, blocks, bursts[i].count);
    }
}

static void *keep_allocating(void *context)
{
    churn *work = context;
    if (work->calls->start_thread)
        work->calls->start_thread(work->heap);
    take_burst(work, work->kept, BURST, BURST_SIZE);
    while (!__atomic_load_n(&work->must_stop, __ATOMIC_RELAXED)) {
        take_and_give(work);
        __atomic_store_n(&work->has_begun, true, __ATOMIC_RELAXED);
    }
    give_burst(work, work->kept, BURST);
    call_target(work->calls, work->heap, &(op){.kind = OP_THREAD_EXIT}, &(block){0});
    return NULL;
}

static _Noreturn void be_child_of_fork(const churn *work)
{
    for (int number = 1; number < SIGSYS; number++)
        signal(number, SIG_DFL);
    close(STDERR_FILENO);
    struct timeval limit =
        work->calls->is_hurried ? (struct timeval){0, 100000} : (struct timeval){1, 0};
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value = limit}, NULL);
    setitimer(ITIMER_PROF, &(struct itimerval){.it_value.tv_usec = 200000}, NULL);
    give_burst(work, work->kept, BURST);
    take_and_give(work);
    _exit(0);
}

/* Returns its wait status. The allocator's own handlers run in it before it can set a timer. */
static int await_child(const interface *calls, pid_t child)
{
    int status = 0;
    for (unsigned naps = 0; child > 0 && waitpid(child, &status, WNOHANG) == 0; naps++) {
        if (calls->heartbeat)
            ++*calls->heartbeat;
        if (naps == MOST_NAPS)
            kill(child, SIGKILL);
        usleep(200);
    }
    return status;
}

call_result call_fork(const interface *calls, void *heap)
{
    churn work = {calls, heap, .has_begun = false};
    pthread_t other;
    pid_t children[FORKS];
    bool failed = false, has_other = pthread_create(&other, NULL, keep_allocating, &work) == 0;
    while (has_other && !__atomic_load_n(&work.has_begun, __ATOMIC_RELAXED))
        sched_yield();
    for (size_t i = 0; i < FORKS; i++) {
        usleep(50);
        if (calls->heartbeat)
            ++*calls->heartbeat;
        if ((children[i] = fork()) == 0)
            be_child_of_fork(&work);
    }
    __atomic_store_n(&work.must_stop, true, __ATOMIC_RELAXED);
    if (has_other)
        pthread_join(other, NULL);
    for (size_t i = 0; i < FORKS; i++)
        failed |= await_child(calls, children[i]) != 0;
    return (call_result){.failed = failed};
}

#include "fuzz/replay/thread_pool.h"

#include "base/bits.h"
#include "base/error.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>

/* A sleep and a wake-up cost as much as dozens of calls, so a thread first spins. It spins less
 * each time that was in vain, as it is when no processor is free for the thread that it awaits. */
enum {
    LEAST_SPINS = 16,
    MOST_SPINS = 2048,
    WAITS_BETWEEN_TRIALS = 64
};

typedef struct {
    sem_t semaphore;
    unsigned spins, waits;
} turn;

struct pooled_thread {
    const thread_pool *pool;
    turn go, done;
    pthread_t thread;
    thread_task *task; /* NULL: leave */
    void *context;
    bool leaves;
};

static void await(const thread_pool *c, turn *t)
{
    unsigned spins = __atomic_load_n(&c->is_on_one_core, __ATOMIC_RELAXED) ? 0
                     : t->waits++ % WAITS_BETWEEN_TRIALS                   ? t->spins
                                                                           : MOST_SPINS;
    for (unsigned i = 0; i < spins; i++) {
        if (sem_trywait(&t->semaphore) == 0) {
            t->spins = i ? MOST_SPINS : t->spins;
            return;
        }
        __builtin_ia32_pause();
    }
    t->spins = t->spins > LEAST_SPINS ? t->spins / 2 : LEAST_SPINS;
    while (sem_wait(&t->semaphore) != 0)
        continue;
}

static void *serve(void *self)
{
    pooled_thread *h = self;
    for (await(h->pool, &h->go); h->task; await(h->pool, &h->go)) {
        h->task(h->context);
        bool leaves = h->leaves;
        sem_post(&h->done.semaphore);
        if (leaves)
            break;
    }
    return NULL;
}

static pooled_thread *make_thread(const thread_pool *c)
{
    pooled_thread *h = new_zeroed(1, sizeof *h);
    h->pool = c;
    sem_init(&h->go.semaphore, 0, 0);
    sem_init(&h->done.semaphore, 0, 0);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, MIB);
    int error = pthread_create(&h->thread, &attributes, serve, h);
    /* An allocator's thread-local storage comes out of the stack, and may be large. */
    if (error)
        error = pthread_create(&h->thread, NULL, serve, h);
    pthread_attr_destroy(&attributes);
    if (error)
        die("cannot start a thread: %s", strerror(error));
    return h;
}

void thread_pool_start(thread_pool *c, unsigned thread, thread_task *task, void *context)
{
    VECTOR_RESERVE(&c->by_number, (size_t)thread + 1);
    if (!c->by_number.items[thread])
        c->by_number.items[thread] = make_thread(c);
    pooled_thread *h = c->by_number.items[thread];
    h->task = task;
    h->context = context;
    sem_post(&h->go.semaphore);
}

void thread_pool_wait(thread_pool *c, unsigned thread)
{
    await(c, &c->by_number.items[thread]->done);
}

void thread_pool_leave(thread_pool *c, unsigned thread)
{
    c->by_number.items[thread]->leaves = true;
}

bool thread_pool_has_left(const thread_pool *c, unsigned thread)
{
    return thread < c->by_number.capacity && c->by_number.items[thread] &&
           c->by_number.items[thread]->leaves;
}

void thread_pool_end_thread(thread_pool *c, unsigned thread)
{
    pooled_thread *h = thread < c->by_number.capacity ? c->by_number.items[thread] : NULL;
    if (!h)
        return;
    thread_pool_start(c, thread, NULL, NULL);
    pthread_join(h->thread, NULL);
    free(h);
    c->by_number.items[thread] = NULL;
}

void thread_pool_keep_to_one_core(thread_pool *c, bool wanted)
{
    if (wanted == c->is_on_one_core ||
        (wanted && sched_getaffinity(0, sizeof c->usual_cores, &c->usual_cores) != 0))
        return;
    cpu_set_t cores = c->usual_cores;
    __atomic_store_n(&c->is_on_one_core, wanted, __ATOMIC_RELAXED);
    if (wanted) {
        CPU_ZERO(&cores);
        CPU_SET((size_t)sched_getcpu(), &cores);
    }
    sched_setaffinity(0, sizeof cores, &cores);
    for (size_t thread = 0; thread < c->by_number.capacity; thread++)
        if (c->by_number.items[thread])
            pthread_setaffinity_np(c->by_number.items[thread]->thread, sizeof cores, &cores);
}

void thread_pool_free(thread_pool *c)
{
    thread_pool_keep_to_one_core(c, false);
    for (size_t thread = 0; thread < c->by_number.capacity; thread++)
        thread_pool_end_thread(c, (unsigned)thread);
    free(c->by_number.items);
    *c = (thread_pool){0};
}

#include "fuzz/replay/crew.h"

#include "base/bits.h"
#include "base/error.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>

struct hand {
    pthread_t thread;
    sem_t go, done;
    crew_task *task; /* NULL: leave */
    void *context;
};

static void await(sem_t *signal)
{
    while (sem_wait(signal) != 0)
        continue;
}

static void *serve(void *self)
{
    hand *h = self;
    for (await(&h->go); h->task; await(&h->go)) {
        h->task(h->context);
        sem_post(&h->done);
    }
    return NULL;
}

static hand *hire(void)
{
    hand *h = new_zeroed(1, sizeof *h);
    sem_init(&h->go, 0, 0);
    sem_init(&h->done, 0, 0);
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

void crew_start(crew *c, unsigned thread, crew_task *task, void *context)
{
    VECTOR_RESERVE(&c->hands, (size_t)thread + 1);
    if (!c->hands.items[thread])
        c->hands.items[thread] = hire();
    hand *h = c->hands.items[thread];
    h->task = task;
    h->context = context;
    sem_post(&h->go);
}

void crew_wait(crew *c, unsigned thread)
{
    await(&c->hands.items[thread]->done);
}

void crew_dismiss(crew *c, unsigned thread)
{
    hand *h = thread < c->hands.capacity ? c->hands.items[thread] : NULL;
    if (!h)
        return;
    crew_start(c, thread, NULL, NULL);
    pthread_join(h->thread, NULL);
    free(h);
    c->hands.items[thread] = NULL;
}

void crew_free(crew *c)
{
    for (size_t thread = 0; thread < c->hands.capacity; thread++)
        crew_dismiss(c, (unsigned)thread);
    free(c->hands.items);
    *c = (crew){0};
}

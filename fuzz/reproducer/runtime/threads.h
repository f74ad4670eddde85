#pragma once
#include "fuzz/reproducer/runtime/checks.h"

#include <pthread.h>
#include <semaphore.h>

static struct thread {
    pthread_t id;
    sem_t go, done;
    void (*part)(void);
    int started;
} threads[THREADS];

HELPER void await(sem_t *signal)
{
    while (sem_wait(signal) != 0)
        continue;
}

HELPER void *serve(void *self)
{
    struct thread *t = self;
    if (api.thread_hook)
        api.thread_hook(1);
    for (await(&t->go); t->part; await(&t->go)) {
        t->part();
        sem_post(&t->done);
    }
    if (api.thread_hook)
        api.thread_hook(0);
    return NULL;
}

HELPER void start_on_thread(int number, void (*part)(void))
{
    struct thread *t = &threads[number];
    if (!t->started) {
        sem_init(&t->go, 0, 0);
        sem_init(&t->done, 0, 0);
        /* Making a thread allocates, and the trace's refusals are not meant for that. */
        is_making_a_thread = 1;
        need(pthread_create(&t->id, NULL, serve, t) == 0, "no thread can be started");
        is_making_a_thread = 0;
        t->started = 1;
    }
    t->part = part;
    sem_post(&t->go);
}

HELPER void wait_for_thread(int number)
{
    await(&threads[number].done);
}

HELPER void on_thread(int number, void (*part)(void))
{
    start_on_thread(number, part);
    wait_for_thread(number);
}

HELPER void end_thread(int number)
{
    start_on_thread(number, NULL);
    pthread_join(threads[number].id, NULL);
    threads[number].started = 0;
    after_call();
}

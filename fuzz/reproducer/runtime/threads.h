#pragma once
#include "fuzz/reproducer/runtime/steps.h"

#include <pthread.h>
#include <semaphore.h>

static struct thread {
    pthread_t id;
    sem_t go, done;
    void (*part)(unsigned number); /* NULL: leave */
    bool started, leaves;
} threads[THREADS];
static size_t part_from, part_to;

static void await(sem_t *signal)
{
    while (sem_wait(signal) != 0)
        continue;
}

static void *serve(void *self)
{
    struct thread *t = self;
    if (its_calls.start_thread)
        its_calls.start_thread(the_contract.heap);
    for (await(&t->go); t->part; await(&t->go)) {
        t->part((unsigned)(t - threads));
        bool leaves = t->leaves;
        sem_post(&t->done);
        if (leaves)
            break;
    }
    return NULL;
}

static void start_on_thread(unsigned number, void (*part)(unsigned number))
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

static void end_thread(unsigned number)
{
    start_on_thread(number, NULL);
    pthread_join(threads[number].id, NULL);
    threads[number].started = threads[number].leaves = 0;
    after_call();
}

static void take_steps(unsigned number)
{
    for (size_t i = part_from; i < part_to; i++)
        take_step(&the_contract, i);
}

static void on_thread(unsigned number, size_t from, size_t to)
{
    part_from = from;
    part_to = to;
    start_on_thread(number, take_steps);
    await(&threads[number].done);
    if (steps[to - 1].call.kind == OP_THREAD_EXIT)
        end_thread(number);
}

/* The steps from part_from to part_to. Then all threads stand still, and the heap is checked. */
static void run_side_by_side(const bool takes_part[THREADS], void (*part)(unsigned number))
{
    threads_run_at_once = true;
    for (unsigned number = THREADS - 1; number > MAIN_THREAD; number--)
        if (takes_part[number])
            start_on_thread(number, part);
    if (takes_part[MAIN_THREAD])
        part(MAIN_THREAD);
    for (unsigned number = THREADS - 1; number > MAIN_THREAD; number--)
        if (takes_part[number])
            await(&threads[number].done);
    for (size_t i = part_from; i < part_to; i++)
        if (steps[i].call.kind == OP_THREAD_EXIT)
            end_thread(call_at(i).thread);
    threads_run_at_once = false;
    the_contract.just_freed = the_contract.just_refused = the_contract.held.first = 0;
    the_contract.held.end = BLOCKS;
    after_call();
    /* Blocks of a byte or none may overlap and still read well. */
    for (uint32_t slot = 0; slot < BLOCKS && BLOCKS <= 256; slot++)
        if (blocks[slot].state == HOLDS_BLOCK)
            contract_admit(&the_contract, slot);
    check_all();
    for (size_t i = part_from; i < part_to; i++)
        if (steps[i].call.kind == OP_THREAD_EXIT)
            apply_call(&the_contract.held, &steps[i].call, true);
}

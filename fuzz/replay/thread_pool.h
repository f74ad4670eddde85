/* The real threads behind a trace's thread marks. Zero-initialise it. */
#pragma once

#include "base/memory.h"

#include <sched.h>
#include <stdbool.h>

typedef struct pooled_thread pooled_thread;

typedef struct {
    VECTOR(pooled_thread *) by_number;
    bool is_on_one_core;
    cpu_set_t usual_cores;
} thread_pool;

typedef void thread_task(void *context);

/* Starts `task` on that thread, which is made if need be. */
void thread_pool_start(thread_pool *c, unsigned thread, thread_task *task, void *context);
void thread_pool_wait(thread_pool *c, unsigned thread);
/* Called by a task: its thread ends as soon as it is done. */
void thread_pool_leave(thread_pool *c, unsigned thread);
bool thread_pool_has_left(const thread_pool *c, unsigned thread);
/* Lets the thread end, which runs its destructors, and waits for that. */
void thread_pool_end_thread(thread_pool *c, unsigned thread);
/* For them and the caller. Threads that take turns change over far sooner on one core. */
void thread_pool_keep_to_one_core(thread_pool *c, bool wanted);
void thread_pool_free(thread_pool *c);

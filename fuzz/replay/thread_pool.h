/* The real threads behind a trace's thread marks. Zero-initialise it. */
#pragma once

#include "base/memory.h"

#include <stdbool.h>

typedef struct pooled_thread pooled_thread;

typedef struct {
    VECTOR(pooled_thread *) by_number;
} thread_pool;

typedef void thread_task(void *context);

/* Starts `task` on that thread, which is made if need be. */
void thread_pool_start(thread_pool *c, unsigned thread, thread_task *task, void *context);
void thread_pool_wait(thread_pool *c, unsigned thread);
/* Lets the thread end, which runs its destructors, and waits for that. */
void thread_pool_end_thread(thread_pool *c, unsigned thread);
void thread_pool_free(thread_pool *c);

/* What an executor and the harness tell each other. */
#pragma once

#include <stddef.h>

/* A thread of the executor, which only waits. A thread of the harness borrows its thread pointer.
 */
typedef struct {
    size_t thread_pointer;
    int *error_number;
} executor_thread;

typedef struct executor_services {
    /* The harness fills this in. The executor calls it once it has started, and it does not return.
     */
    void (*hand_over)(void);
    executor_thread first;
    executor_thread *(*start_thread)(void); /* or NULL */
    void (*end_thread)(executor_thread *thread);
} executor_services;

/* The last steps before a bug is reported: what its report says must be what a user will see. */
#pragma once

#include "fuzz/findings/store.h"

/* Finds the flags that its replay needs, and names its cause. */
void diagnose_bug(runner *r, bug *b);
/* Builds and runs its reproducer. One that only the harness can see is marked as a fault of the
 * harness. `settings` are the user's, and `store` is as for try_reproducer. */
void prove_bug(bug *b, const run_settings *settings, const char *store);

/* The same in a process of its own, since building an allocator's source can take many seconds. */
typedef struct {
    pid_t process; /* 0 until it has started, and -1 once it has ended */
    bug *result;   /* shared with it */
} background_proof;

background_proof start_proof(const bug *b, const run_settings *settings, const char *store);
/* Once that has ended, brings `b` up to date and returns true. */
bool finish_proof(background_proof *p, bug *b);

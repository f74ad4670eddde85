/* The last steps before a bug is reported: what its report says must be what a user will see. */
#pragma once

#include "fuzz/findings/store.h"

/* Finds the flags that its replay needs, and names its cause. */
void diagnose_bug(runner *r, bug *b);
/* Builds and runs its reproducer. One that only the harness can see is marked as a fault of the
 * harness. `settings` are the user's. */
void prove_bug(bug *b, const run_settings *settings);

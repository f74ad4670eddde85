/* Which of the environment variables that a bug was met with it needs. */
#pragma once

#include "fuzz/findings/store.h"

/* Drops from `b->variables` each one that its calls fail alike without. Leaves the runner with the
 * rest. */
void drop_needless_variables(runner *r, bug *b);

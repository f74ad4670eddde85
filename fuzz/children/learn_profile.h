/* Finding out what to aim at in an allocator that we know nothing of. */
#pragma once

#include "fuzz/children/runner.h"

/* Fills in the profile of the runner's target. It runs in a child, which may die on the way. */
void learn_profile(runner *r, profile *p);

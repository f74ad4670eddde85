/* Whether two failures are best told as one bug. It is a guess, so the second is kept as another
 * way to reach the first. */
#pragma once

#include "fuzz/findings/trigger.h"

/* By their first signs, and what sets each off. `a` is the earlier. */
bool is_same_bug(const finding *a, const trigger *of_a, const finding *b, const trigger *of_b);
/* By the cause that an experiment has named behind the later one. */
bool have_same_cause(const finding *a, const finding *b);
bool is_about_alignment(const finding *f); /* undefined behaviour is */

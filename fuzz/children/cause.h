/* From the place where a bug hurt to the rule that it broke, by experiment. */
#pragma once

#include "fuzz/children/runner.h"

/* `t` fails with `f`. If a changed trace proves a cause behind that, the finding takes the cause as
 * its kind, and keeps the old kind as its symptom. A race gets its switches. The runner's results
 * stay as they are. */
void name_cause(runner *r, const trace *t, finding *f);

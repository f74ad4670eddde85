/* Telling where a run's threads changed over, by source line. */
#pragma once

#include "fuzz/children/runner.h"

/* Of the runner's last run: "FILE:LINE in FUNCTION", or as much of that as is known. A new string.
 */
char *place_of_switch(const runner *r, const thread_switch *which);
/* Puts the switches of the runner's last run, which was of `t`, in the finding. */
void tell_switches(const runner *r, const trace *t, finding *f);

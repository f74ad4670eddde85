/* A run with no judge: it makes the calls, all on one thread, and fills each block once. */
#pragma once

#include "fuzz/measure/measure.h"

/* Sets the time, and the peak heap where that is told by resident memory. */
void run_bare(session *s, FILE *diary, costs *result);

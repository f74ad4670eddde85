/* Every schedule of one trace's threads, up to a number of switches in the middle of calls. */
#pragma once

#include "fuzz/explore/explorer.h"

enum {
    MOST_RACING_CALLS = 32,
    MOST_SWITCHES = 8
};

/* Where the calls of `start` begin to race: after its concurrent(), or else at once. */
size_t first_racing_call(const trace *start);
/* For an explorer whose runner and start are set. Sets `runs` to the number of schedules. */
exploration explore_schedules(explorer *e, size_t switches, failure *why);

/* Sharing an engine's time between the sorts of trace. What each costs depends on the allocator, by
 * a factor of thousands, so fixed odds would starve some sorts and drown the rest. */
#pragma once

#include "fuzz/mutate/profile.h"

typedef struct {
    double seconds[TRACE_SORTS];
} timetable;

/* Charges the sort that was wanted, and sets the next: the one that is furthest behind. */
void timetable_charge(timetable *t, profile *p, double seconds);

/* Sharing out an engine's time among the sorts of trace, so that slow ones crowd out no others.
 *
 * A trace is charged what such a trace is expected to take, and not what it took, so that a seed
 * gives the same campaign every time. Only a sort that is far slower than expected is held back by
 * the clock. */
#pragma once

#include "fuzz/mutate/profile.h"
#include "trace/trace.h"

typedef struct {
    double shares[TRACE_SORTS];
    double expected[TRACE_SORTS], taken[TRACE_SORTS]; /* seconds */
    double swept_seconds;
    bool ignores_clock, went_by_clock;
} timetable;

/* With `is_in_process`, the mutator chooses the sorts by its own odds. */
void timetable_init(timetable *t, const profile *p, bool is_in_process);
/* For the sorts that the engine does not make, which have traces only at times. */
void timetable_offer(timetable *t, trace_sort sort, bool has_traces);

double expected_seconds(const profile *p, const trace *t);
void timetable_charge(timetable *t, trace_sort sort, double expected, double taken);
/* The one that is furthest behind, of those before `end`. */
trace_sort timetable_next(timetable *t, trace_sort end);

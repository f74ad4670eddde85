#include "fuzz/engine/timetable.h"

static double share_of(const profile *p, trace_sort sort)
{
    static const double shares[TRACE_SORTS] = {
        [LIGHT_TRACE] = 20, [ORDINARY_TRACE] = 24, [BULKY_TRACE] = 10,     [HUGE_TRACE] = 6,
        [FLOOD_TRACE] = 10, [REPEATED_TRACE] = 12, [CONCURRENT_TRACE] = 22};
    if (sort == SCHEDULED_TRACE)
        return !p->pauses ? 0 : p->steps_at_accesses ? 36 : 6;
    return sort == CONCURRENT_TRACE && !p->races ? 0 : shares[sort];
}

void timetable_charge(timetable *t, profile *p, double seconds)
{
    /* Or one trace that had to be abandoned would use up its sort's share of a whole campaign. */
    const double most_for_one = 1;
    t->seconds[p->wanted] += seconds < most_for_one ? seconds : most_for_one;
    trace_sort next = LIGHT_TRACE;
    for (trace_sort sort = next; sort < TRACE_SORTS; sort++)
        if (t->seconds[sort] * share_of(p, next) < t->seconds[next] * share_of(p, sort))
            next = sort;
    p->wanted = p->only_races ? CONCURRENT_TRACE : next;
}

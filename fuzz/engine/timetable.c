#include "fuzz/engine/timetable.h"

#include "fuzz/mutate/budget.h"

#include <math.h>

#define MICROSECOND 1e-6
/* The sweep has about two thirds of the time until it has had this much, and then a tenth. */
#define SECONDS_FOR_THE_OPENING 2.0
#define SHARE_OF_ANY_SORT 60
#define SECONDS_OF_GRACE 1.2
#define MOST_TIMES_ITS_SHARE 3

static const double SHARES[TRACE_SORTS] = {
    [LIGHT_TRACE] = 6,     [ORDINARY_TRACE] = 14, [BULKY_TRACE] = 6,      [HUGE_TRACE] = 3,
    [FLOOD_TRACE] = 7,     [REPEATED_TRACE] = 6,  [CONCURRENT_TRACE] = 8, [SCHEDULED_TRACE] = 26,
    [STREAMED_TRACE] = 42, [SWEPT_TRACE] = 200,   [EDGE_TRACE] = 8};

void timetable_init(timetable *t, const profile *p, bool is_in_process)
{
    *t = (timetable){.shares[ANY_SORT] = is_in_process ? SHARE_OF_ANY_SORT : 0};
    for (trace_sort sort = LIGHT_TRACE; !is_in_process && sort < FIRST_OWN_SORT; sort++)
        t->shares[sort] = p->only_races && sort != CONCURRENT_TRACE ? 0 : SHARES[sort];
    t->shares[CONCURRENT_TRACE] *= p->races;
    t->shares[SCHEDULED_TRACE] *= !p->pauses ? 0 : p->steps_at_accesses ? 1 : 0.25;
}

/* A sort that comes back, or whose share changes, has no claim to the time that has gone by. */
void timetable_offer(timetable *t, trace_sort sort, bool has_traces)
{
    bool is_late = sort == SWEPT_TRACE && t->swept_seconds > SECONDS_FOR_THE_OPENING;
    double share = !has_traces ? 0 : SHARES[sort] / (is_late ? 16 : 1);
    if (share == t->shares[sort])
        return;
    trace_sort other = timetable_next(t, FIRST_OWN_SORT);
    t->expected[sort] = t->shares[other] > 0 ? t->expected[other] / t->shares[other] * share : 0;
    t->shares[sort] = share;
}

/* Pages that the sandbox grants again are zeroed, whether or not the allocator touches them. */
static size_t bytes_written(const profile *p, const op *call, size_t size)
{
    size_t zeroed = p->pool_size ? 0 : min_size(size / 2, 2 * MIB);
    return max_size(zeroed, bytes_touched(p, call, op_resizes(call) ? size / 4 : 0));
}

static double microseconds_for(const profile *p, const op *call, unsigned thread_before)
{
    size_t size = op_allocates(call) ? op_bytes(call) : 0;
    double usual = call->thread == thread_before ? 0.3 : 30;
    if (size > PAGE && size <= largest_granted(p))
        return usual + (double)min_size(bytes_written(p, call, size), 64 * MIB) / KIB / 8 +
               (size >= GIB ? 200 : 0);
    return call->kind == OP_FORK ? 30000 : call->kind == OP_THREAD_EXIT ? 200 : usual;
}

double expected_seconds(const profile *p, const trace *t)
{
    size_t mode = trace_mode_index(t->items, t->count);
    double total = 0;
    if (trace_is_concurrent(t))
        return (1000 + 2.5 * (double)t->count) * MICROSECOND;
    for (size_t i = 0; i < t->count; i++)
        total += microseconds_for(p, &t->items[i], i ? t->items[i - 1].thread : MAIN_THREAD);
    if (mode < t->count)
        total = 2000 + total * (double)(t->items[mode].size + 32) / 2;
    return (trace_has_pauses(t) ? total / 3 : total) * MICROSECOND;
}

void timetable_charge(timetable *t, trace_sort sort, double expected, double taken)
{
    /* Or one trace would use up its sort's share of a whole campaign. */
    const double most_for_one = 1;
    t->expected[sort] += expected < most_for_one ? expected : most_for_one;
    t->taken[sort] += taken < most_for_one ? taken : most_for_one;
    t->swept_seconds += sort == SWEPT_TRACE ? expected : 0;
}

static bool overruns(const timetable *t, trace_sort sort)
{
    double all_shares = 0, all_taken = 0;
    for (trace_sort other = 0; other < TRACE_SORTS; other++) {
        all_shares += t->shares[other];
        all_taken += t->taken[other];
    }
    return t->taken[sort] >
           SECONDS_OF_GRACE + MOST_TIMES_ITS_SHARE * all_taken * t->shares[sort] / all_shares;
}

trace_sort timetable_next(timetable *t, trace_sort end)
{
    trace_sort next = ANY_SORT;
    double least = INFINITY, least_passed_over = INFINITY;
    for (trace_sort sort = 0; sort < end; sort++) {
        double due = t->shares[sort] > 0 ? t->expected[sort] / t->shares[sort] : INFINITY;
        if (!t->ignores_clock && sort != SWEPT_TRACE && overruns(t, sort)) {
            least_passed_over = due < least_passed_over ? due : least_passed_over;
        } else if (due < least) {
            least = due;
            next = sort;
        }
    }
    t->went_by_clock |= least_passed_over < least;
    return next;
}

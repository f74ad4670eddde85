/* A depth-first search over moves: a thread makes its next call or goes on with a paused one,
 * either to the end or to some step. Only a run tells how many steps a call has, so the steps are
 * tried in rising order until one is not reached. */
#include "fuzz/explore/schedules.h"

#include "base/process.h"
#include "fuzz/children/cause.h"
#include "fuzz/findings/triage.h"

typedef struct {
    bool has_started;
    size_t step; /* at which it is paused, or 0 */
} call_state;

typedef struct {
    explorer *explorer;
    const op *calls;
    size_t count;
    call_state states[MOST_RACING_CALLS];
    trace schedule;
    size_t unreached; /* the first pause that the last run did not reach, counted from 1; or 0 */
    bool is_over;
} search;

size_t first_racing_call(const trace *start)
{
    return trace_is_concurrent(start) ? trace_mode_index(start->items, start->count) + 1 : 0;
}

static bool was_reached(const switch_log *log, size_t directive)
{
    for (size_t i = 0; i < min_size(log->count, MOST_LOGGED_SWITCHES); i++)
        if (log->items[i].directive == directive)
            return true;
    return false;
}

static void run_schedule(search *s)
{
    explorer *e = s->explorer;
    s->is_over = runner_try(&e->runner, &s->schedule) != RUN_CLEAN || interrupted();
    if (s->is_over)
        trace_copy(&e->counterexample.calls, &s->schedule);
    s->unreached = 0;
    for (size_t i = s->schedule.count; i > 0; i--)
        if (op_switches(&s->schedule.items[i - 1]) && s->schedule.items[i - 1].size &&
            !was_reached(&e->runner.status->switches, i))
            s->unreached = i;
    e->runs += !s->unreached;
    e->on_progress(e, 0);
}

static bool has_ended(const call_state *state)
{
    return state->has_started && !state->step;
}

static bool can_move(const search *s, size_t index)
{
    const op *call = &s->calls[index];
    for (size_t i = 0; i < index; i++)
        if (!has_ended(&s->states[i]) &&
            (s->calls[i].thread == call->thread || shares_a_slot(&s->calls[i], call)))
            return false;
    return !has_ended(&s->states[index]);
}

static bool is_dead_end(const search *s)
{
    return s->is_over || (s->unreached && s->unreached <= s->schedule.count);
}

static void visit(search *s, size_t switches, size_t just_paused);

/* To `step`, or to its end if that is 0. False if the step was not reached. */
static bool move(search *s, size_t index, size_t step, size_t switches)
{
    call_state before = s->states[index];
    size_t length = s->schedule.count;
    op directive = op_of(!before.step ? OP_PAUSE_AT : step ? OP_RESUME_TO : OP_RESUME, step);
    directive.thread = s->calls[index].thread;
    if (step || before.step)
        VECTOR_PUSH(&s->schedule, directive);
    if (!before.step)
        VECTOR_PUSH(&s->schedule, s->calls[index]);
    s->states[index] = (call_state){true, step};
    s->unreached = 0;
    visit(s, switches, step ? index : NO_CALL);
    bool is_reached = !is_dead_end(s);
    s->states[index] = before;
    s->schedule.count = length;
    return is_reached;
}

static void visit(search *s, size_t switches, size_t just_paused)
{
    bool has_moved = false;
    for (size_t i = 0; i < s->count && !is_dead_end(s); i++) {
        if (i == just_paused || !can_move(s, i))
            continue;
        has_moved = true;
        move(s, i, 0, switches);
        for (size_t step = s->states[i].step + 1; switches && !op_is_directive(&s->calls[i]) &&
                                                  !is_dead_end(s) &&
                                                  move(s, i, step, switches - 1);)
            step++;
    }
    /* A pause in which no other thread can move is no switch. */
    if (!has_moved && just_paused != NO_CALL)
        s->unreached = s->schedule.count;
    else if (!has_moved)
        run_schedule(s);
}

exploration explore_schedules(explorer *e, size_t switches, failure *why)
{
    size_t first = first_racing_call(&e->start);
    search s = {e, e->start.items + first, e->start.count - first, .is_over = false};
    bug *b = &e->counterexample;
    trace_copy(&s.schedule, &(trace){e->start.items, first - (first > 0), .capacity = 0});
    e->runs = 0;
    e->runner.hurried = true;
    visit(&s, switches, NO_CALL);
    e->runner.hurried = false;
    trace_free(&s.schedule);
    if (!s.is_over)
        return EXPLORED;
    if (!interrupted() && revisit_bug(&e->runner, b)) {
        name_cause(&e->runner, &b->calls, &b->finding);
        return EXPLORE_FOUND;
    }
    fail(why, "%s",
         interrupted()                                ? "interrupted"
         : e->runner.status->verdict == RUN_BAD_INPUT ? e->runner.status->error.text
                                                      : "a schedule failed, and then did not");
    return EXPLORE_STOPPED;
}

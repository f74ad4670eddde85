#include "fuzz/engine/own_traces.h"

#include "fuzz/engine/timetable.h"

#define SECONDS_FOR_A_BATCH 0.01
/* The plainest stages get a head start, so that a bug is first met in its plainest form. The rest
 * start together, or a short campaign would never reach the last ones. */
#define SECONDS_BETWEEN_STAGES 0.01

enum {
    CALLS_IN_A_BATCH = 12000,
    USES_OF_A_SHAPE = 8,
    SIZES_IN_A_COPY = 16
};

static size_t cases_in(const own_traces *o, size_t stage)
{
    size_t all = o->sweep.starts[stage + 1] - o->sweep.starts[stage];
    return (all + o->job->jobs - 1 - o->job->index) / o->job->jobs;
}

void own_traces_init(own_traces *o, job *j)
{
    *o = (own_traces){.job = j, .profile = j->profile, .seeds = {j->seed}};
    set_remove(&o->profile.offered, OP_FORK);
    o->profile.threads = false;
    mutator_init(&o->mutator, &o->profile);
    sweep_init(&o->sweep, &j->profile);
    j->cases = 0;
    for (size_t stage = 0; stage < STAGES && !j->profile.only_races && !j->profile.misuse;
         stage++) {
        o->stages[stage].seconds =
            (double)min_size(stage, PLAINEST_STAGES) * SECONDS_BETWEEN_STAGES;
        j->cases += cases_in(o, stage);
    }
}

static bool has_cases(const own_traces *o, size_t stage)
{
    const stage_progress *s = &o->stages[stage];
    return !s->waits && (s->returned.count || o->job->cases_begun[stage] < cases_in(o, stage));
}

/* The stages take turns, so that one which is slow, or fails all the time, holds up no other. */
static size_t next_stage(const own_traces *o)
{
    size_t next = STAGES;
    for (size_t stage = 0; stage < STAGES; stage++)
        if (has_cases(o, stage) &&
            (next == STAGES || o->stages[stage].seconds < o->stages[next].seconds))
            next = stage;
    return next;
}

bool own_traces_are_left(own_traces *o, trace_sort sort)
{
    const job *j = o->job;
    if (j->profile.only_races || j->profile.misuse)
        return false;
    /* A failure in this process would end the engine. */
    if (sort != SWEPT_TRACE)
        return j->own_work == ALL_OWN_TRACES &&
               (sort == STREAMED_TRACE || (j->settings.foreign.library[0] && j->trigger_count));
    if (j->cases_run + o->avoided.count == j->cases)
        return false;
    size_t verdicts = j->examined;
    for (size_t stage = 0; stage < STAGES; stage++)
        o->stages[stage].waits &= o->verdicts_seen == verdicts && job_waiting(j);
    o->verdicts_seen = verdicts;
    return next_stage(o) < STAGES;
}

/* Jobs take the cases in turn. */
static size_t take_case(own_traces *o)
{
    job *j = o->job;
    stage_progress *s = &o->stages[o->stage];
    j->cases_run++;
    return s->returned.count
               ? s->returned.items[--s->returned.count]
               : o->sweep.starts[o->stage] + j->cases_begun[o->stage]++ * j->jobs + j->index;
}

static void return_case(own_traces *o, size_t number)
{
    o->job->cases_run--;
    VECTOR_PUSH(&o->stages[o->stage].returned, number);
}

void own_traces_note(own_traces *o, const batch *b, size_t done, bool must_wait, double seconds)
{
    for (size_t i = b->count; i-- > done;)
        return_case(o, b->cases[i]);
    o->stages[o->stage].waits |= must_wait;
    o->stages[o->stage].seconds += seconds;
}

static void add_cases(own_traces *o, size_t most, batch *b)
{
    job *j = o->job;
    o->stage = next_stage(o);
    for (double seconds = 0;
         b->count < most && seconds < SECONDS_FOR_A_BATCH && has_cases(o, o->stage);) {
        trace *t = &b->items[b->count];
        size_t number = b->cases[b->count] = take_case(o);
        bool is_first = sweep_case(&o->sweep, number, t);
        bool goes_alone = is_first || !fits_in_history(t);
        if (j->own_work == QUICK_CASES && !trace_starts_plainly(t, t->count))
            continue;
        job_fit_trace(j, t);
        if (job_steer_round_bugs(j, t)) {
            j->cases_run--;
            VECTOR_PUSH(&o->avoided, number);
        } else if ((o->stages[o->stage].waits = job_steer_round_suspects(j, t)) ||
                   (goes_alone && b->count)) {
            return_case(o, number);
            return;
        } else if (t->count) {
            seconds += goes_alone ? SECONDS_FOR_A_BATCH : expected_seconds(&j->profile, t);
            b->count++;
            b->child = is_first ? IN_A_NEW_CHILD : IN_ANY_CHILD;
        }
    }
}

static void generate(own_traces *o, trace_sort sort, trace *t)
{
    o->profile.wanted = sort;
    mutator_generate(&o->mutator, rng_next(&o->seeds));
    trace used = *t;
    *t = o->mutator.calls;
    o->mutator.calls = used;
    job_fit_trace(o->job, t);
}

/* Making a trace costs half as much as running it, and with other sizes it is as good as new. */
static void copy_with_other_sizes(own_traces *o, const trace *from, trace *t)
{
    size_t sizes[SIZES_IN_A_COPY], ceiling = pick_ceiling(&o->seeds, &o->profile);
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        sizes[i] = max_size(pick_size(&o->seeds, &o->profile, ceiling), 1);
    trace_copy(t, from);
    for (op *call = t->items; call < t->items + t->count; call++)
        if (call->size - 1 < 2 * PAGE && call->arg <= 1 && op_allocates(call))
            call->size = sizes[scramble(call->size) % COUNT_OF(sizes)];
}

static void add_stream(own_traces *o, size_t most, batch *b)
{
    bool has_history = !o->profile.is_resettable;
    b->child = AS_A_STREAM;
    for (size_t calls = 0;
         b->count < most && (calls < CALLS_IN_A_BATCH || b->count % USES_OF_A_SHAPE);) {
        trace *t = &b->items[b->count];
        bool is_copy = b->count % USES_OF_A_SHAPE;
        if (is_copy) {
            copy_with_other_sizes(o, t - 1, t);
        } else {
            generate(o, LIGHT_TRACE, t);
            if (has_history && !fits_in_history(t))
                continue;
        }
        bool has_changed = job_steer_round_bugs(o->job, t);
        has_changed |= job_steer_round_suspects(o->job, t);
        if (has_history && (has_changed || !is_copy))
            close_trace(t, 0);
        calls += t->count + 1;
        b->count++;
    }
}

/* A case that was avoided, or else a new trace that meets one trigger and no other. */
static void add_edge_test(own_traces *o, batch *b)
{
    job *j = o->job;
    trace *t = &b->items[b->count++];
    b->child = IN_A_CHILD_APART;
    if (o->avoided.count && !rng_one_in(&o->seeds, 8)) {
        size_t *number = &o->avoided.items[rng_below(&o->seeds, o->avoided.count)];
        b->child = sweep_case(&o->sweep, *number, t) ? IN_A_NEW_CHILD : b->child;
        *number = o->avoided.items[--o->avoided.count];
        j->cases_run++;
        job_fit_trace(j, t);
        return;
    }
    size_t count = j->trigger_count, spared = rng_below(&o->seeds, count);
    generate(o, ORDINARY_TRACE, t);
    steer(t, j->triggers, spared);
    steer(t, j->triggers + spared + 1, count - spared - 1);
    job_steer_round_suspects(j, t);
}

void own_traces_make(own_traces *o, trace_sort sort, size_t most, batch *b)
{
    b->count = 0;
    b->child = IN_ANY_CHILD;
    if (sort == SWEPT_TRACE)
        add_cases(o, most, b);
    else if (sort == STREAMED_TRACE)
        add_stream(o, most, b);
    else
        add_edge_test(o, b);
}

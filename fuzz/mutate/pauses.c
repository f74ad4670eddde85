/* As in the PCT algorithm, a race needs only a few switches, each at a step picked at random. So a
 * trace is many short episodes: a call is paused, a few others run, and it goes on. */
#include "fuzz/mutate/pauses.h"

#include "fuzz/mutate/sizes.h"

enum {
    THREADS_IN_EPISODES = 4,
    MOST_HELD = 48,
    CALLS_AT_ONE_PACE = 32,
    MOST_CHURNED = 1000
};

static void append_churn(rng *r, const profile *p, trace *t)
{
    size_t ceiling = (size_t)64 << 2 * rng_below(r, rng_one_in(r, 4) ? 8 : 4);
    size_t sizes[] = {pick_size(r, p, ceiling), pick_size(r, p, ceiling)};
    size_t kinds = rng_one_in(r, 4) ? 2 : 1, threads = rng_between(r, 2, 3);
    size_t most = rng_one_in(r, 4) ? MOST_HELD : rng_between(r, 2, 6), count = 0;
    size_t exit_one_in = rng_one_in(r, 3) ? 8 : 1024, turn_one_in = most == MOST_HELD ? 12 : 2;
    uint32_t held[MOST_HELD], slots = (uint32_t)t->count;
    size_t thread = MAIN_THREAD;
    bool takes = true;
    for (size_t left = (size_t)24 << rng_below(r, 4); left; left--) {
        op call = op_of(OP_MALLOC, sizes[rng_below(r, kinds)] % (2 * ceiling));
        thread = rng_one_in(r, 3) ? rng_between(r, MAIN_THREAD, threads) : thread;
        call.thread = (uint16_t)thread;
        takes = !count || (count < most && takes != rng_one_in(r, turn_one_in));
        if (call.thread != MAIN_THREAD && rng_one_in(r, exit_one_in)) {
            call = (op){OP_THREAD_EXIT, call.thread, NO_SLOT, NO_SLOT, .size = 0};
        } else if (takes) {
            call.slot = held[count++] = slots++;
        } else {
            uint32_t *chosen = &held[rng_below(r, count)];
            call = (op){OP_FREE, call.thread, NO_SLOT, *chosen, .size = 0};
            *chosen = held[--count];
        }
        VECTOR_PUSH(t, call);
    }
}

/* A trace may need the allocator restored, or a new process, which costs as much as hundreds of
 * calls. */
void make_churn(rng *r, const profile *p, trace *t)
{
    t->count = 0;
    for (size_t left = p->is_resettable ? 1 : (size_t)1 << rng_below(r, 5); left; left--)
        append_churn(r, p, t);
    t->count = min_size(t->count, MOST_CHURNED);
    trace_repair(t);
}

/* How long a call is differs by allocator and by path, and a step past its end costs little. */
static size_t pick_step(rng *r, const profile *p)
{
    size_t bits = !p->steps_at_accesses ? rng_between(r, 1, 3)
                  : rng_one_in(r, 4)    ? rng_between(r, 6, 10)
                                        : rng_between(r, 3, 5);
    return rng_between(r, 1, (size_t)1 << bits);
}

static void direct_thread(trace *t, op_kind kind, size_t thread, size_t step)
{
    VECTOR_PUSH(t, (op){(uint16_t)kind, (uint16_t)thread, NO_SLOT, NO_SLOT, .size = step});
}

typedef struct {
    size_t step;   /* 0 unless it is paused */
    uint32_t slot; /* that its paused call fills */
    op free;       /* of that slot. It is put off, or it would end the pause. */
} paused_thread;

typedef struct {
    rng *rng;
    trace out;
    paused_thread threads[THREADS_IN_EPISODES + 1];
    size_t resume_one_in;
} scheduler;

static void end_pause(scheduler *s, size_t thread)
{
    paused_thread *own = &s->threads[thread];
    if (own->step)
        direct_thread(&s->out, OP_RESUME, thread, 0);
    own->free.thread = (uint16_t)thread;
    if (op_does(&own->free, GIVE))
        VECTOR_PUSH(&s->out, own->free);
    *own = (paused_thread){0};
}

static void sometimes_resume(scheduler *s)
{
    rng *r = s->rng;
    for (size_t i = 0, first = rng_below(r, THREADS_IN_EPISODES); i < THREADS_IN_EPISODES; i++) {
        size_t thread = MAIN_THREAD + (first + i) % THREADS_IN_EPISODES;
        size_t *step = &s->threads[thread].step;
        if (!*step || !rng_one_in(r, s->resume_one_in))
            continue;
        if (rng_one_in(r, 4))
            direct_thread(&s->out, OP_RESUME_TO, thread,
                          *step += rng_between(r, 1, (size_t)1 << rng_below(r, 4)));
        else
            end_pause(s, thread);
    }
}

/* Gives the call to a thread that is not paused. False if it is put off. */
static bool move_call(scheduler *s, op *call)
{
    bool is_blocked = call->thread <= THREADS_IN_EPISODES && s->threads[call->thread].step;
    for (unsigned thread = THREADS_IN_EPISODES; thread >= MAIN_THREAD; thread--) {
        paused_thread *other = &s->threads[thread];
        if (other->step && op_does(call, GIVE) && other->slot == call->source) {
            other->free = *call;
            return false;
        }
        call->thread = is_blocked && !other->step ? (uint16_t)thread : call->thread;
    }
    return true;
}

void add_pauses(rng *r, const profile *p, trace *t)
{
    scheduler s = {r, .resume_one_in = 0};
    size_t pause_one_in = 0;
    /* A process has only one first call, in which the allocator sets itself up. */
    size_t first = rng_one_in(r, 4) ? rng_below(r, min_size(t->count / 2, 64)) : 0;
    for (size_t i = 0; i < t->count; i++) {
        op call = t->items[i];
        bool is_call = row_of(&call)->api != NO_API;
        if (i % CALLS_AT_ONE_PACE == 0) {
            s.resume_one_in = (size_t)2 << rng_below(r, 3);
            pause_one_in = rng_between(r, 2, 4);
        }
        sometimes_resume(&s);
        if (is_call && !move_call(&s, &call))
            continue;
        first += i == first && !is_call;
        if (call.thread <= THREADS_IN_EPISODES) {
            end_pause(&s, call.thread);
            if ((is_call || call.kind == OP_THREAD_EXIT) && i >= first &&
                (i == first || rng_one_in(r, pause_one_in))) {
                s.threads[call.thread] = (paused_thread){.step = pick_step(r, p), call.slot};
                direct_thread(&s.out, OP_PAUSE_AT, call.thread, s.threads[call.thread].step);
            }
        }
        VECTOR_PUSH(&s.out, call);
    }
    trace_free(t);
    *t = s.out;
}

static void append_call(trace *t, op_kind kind, size_t thread, uint32_t slot, size_t size)
{
    bool takes = kind == OP_MALLOC;
    VECTOR_PUSH(t, (op){(uint16_t)kind, (uint16_t)thread, takes ? slot : NO_SLOT,
                        takes ? NO_SLOT : slot, .size = takes ? size : 0});
}

void append_episode(trace *t, episode e)
{
    const size_t owner = MAIN_THREAD, other = MAIN_THREAD + 1;
    uint32_t first = (uint32_t)t->count, next = first;
    for (size_t n = e.held; n > 0; n--)
        append_call(t, OP_MALLOC, owner, next++, e.size);
    direct_thread(t, OP_PAUSE_AT, other, e.step);
    uint32_t paused = e.pauses_a_free ? first++ : next++;
    append_call(t, e.pauses_a_free ? OP_FREE : OP_MALLOC, other, paused, e.size);
    uint32_t taken = next;
    for (size_t n = e.takes; n > 0; n--)
        append_call(t, OP_MALLOC, owner, next++, e.size);
    uint32_t freed = e.takes ? taken : first, freed_end = freed + (uint32_t)e.frees;
    for (uint32_t slot = freed; slot < freed_end; slot++)
        append_call(t, OP_FREE, owner, slot, 0);
    direct_thread(t, OP_RESUME, other, 0);
    /* A list that the race has broken shows in the blocks that it gives next. */
    for (size_t n = e.takes > e.held ? 0 : 2; n > 0; n--)
        append_call(t, OP_MALLOC, owner, next++, e.size);
    for (; first < next; first++)
        if (first < freed || first >= freed_end)
            append_call(t, OP_FREE, owner, first, 0);
}

/* Meanwhile the other thread fills or empties the slab that the call works on. */
static void append_long_pause(rng *r, const profile *p, trace *t)
{
    episode e = {.size = pick_size(r, p, (size_t)512 << rng_below(r, 6))};
    bool fills = !rng_one_in(r, 3);
    e.pauses_a_free = !rng_one_in(r, 4);
    size_t many = (size_t)4 << rng_below(r, e.size > KIB ? 3 : 5);
    e.held = fills ? rng_between(r, 2, 3) : many;
    e.takes = fills ? many : 0;
    e.frees = fills ? 0 : many - e.pauses_a_free;
    e.step = p->steps_at_accesses ? rng_between(r, 1, 64) : pick_step(r, p);
    append_episode(t, e);
}

void make_long_pauses(rng *r, const profile *p, trace *t)
{
    t->count = 0;
    do
        append_long_pause(r, p, t);
    while (t->count < MOST_CHURNED && !p->is_resettable);
}

void vary_pauses(rng *r, const profile *p, trace *t)
{
    size_t changed_one_in = (size_t)1 << rng_below(r, 3);
    for (op *call = t->items; call < t->items + t->count; call++) {
        if (!op_switches(call) || !rng_one_in(r, changed_one_in))
            continue;
        if (call->kind != OP_RESUME) {
            call->size =
                rng_one_in(r, 3) ? pick_step(r, p) : max_size(call->size + rng_below(r, 7), 4) - 3;
        } else if (call + 1 < t->items + t->count) {
            op later = call[1];
            call[1] = *call;
            *call = later;
        }
    }
}

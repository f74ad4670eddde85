/* Threads that really run at once. A call waits only for the calls that it takes a block from. No
 * lock is shared, so that the calls collide as often as they can. */
#include "base/map.h"
#include "base/threads.h"
#include "fuzz/replay/segment.h"

#include <sched.h>

enum {
    SEGMENT_CALLS = 1024,
    SPINS_PER_YIELD = 256
};

typedef struct {
    segment base;                       /* first, so that a part's pointer is ours */
    uint16_t awaited[SEGMENT_CALLS][2]; /* a call's index, plus one */
    atomic_uint done[SEGMENT_CALLS];
    atomic_uint arrived;
} race;

static bool await_count(const segment *g, const atomic_uint *counter, unsigned count)
{
    for (unsigned spins = 1; *counter < count && !g->failed; spins++)
        if (spins % SPINS_PER_YIELD == 0)
            sched_yield();
    return !g->failed;
}

static bool await_blocks(race *r, size_t index)
{
    const segment *g = &r->base;
    for (size_t i = 0; i < 2; i++) {
        size_t other = r->awaited[index][i];
        if (!other || g->calls[other - 1].thread == g->calls[index].thread)
            continue;
        if (!await_count(g, &r->done[other - 1], 1))
            return false;
        declare_acquire(&r->done[other - 1]);
    }
    return !g->failed;
}

static bool play_at_once(part *p)
{
    const segment *g = p->segment;
    race *r = (race *)p->segment;
    r->arrived++;
    await_count(g, &r->arrived, g->parties);
    for (size_t i = 0; i < g->count; i++) {
        if (g->calls[i].thread != p->thread)
            continue;
        if (!await_blocks(r, i))
            return true;
        if (!judge_alongside(p, i))
            return false;
        declare_release(&r->done[i]);
        atomic_store_explicit(&r->done[i], 1, memory_order_release);
    }
    return true;
}

/* A thread's exit ends the segment, since the next call with its mark is a new thread's. A call
 * that needs stillness is made alone. */
static void plan_race(race *r, size_t available)
{
    segment *g = &r->base;
    map last_use = {0};
    while (g->count < min_size(available, SEGMENT_CALLS) &&
           !op_needs_stillness(&g->calls[g->count])) {
        const op *call = &g->calls[g->count++];
        const uint32_t slots[] = {call->source, call->slot == call->source ? NO_SLOT : call->slot};
        for (size_t i = 0; i < 2; i++) {
            if (slots[i] == NO_SLOT)
                continue;
            r->awaited[g->count - 1][i] = (uint16_t)map_get(&last_use, slots[i] + 1);
            map_put(&last_use, slots[i] + 1, g->count);
        }
        if (call->kind == OP_THREAD_EXIT)
            break;
    }
    map_free(&last_use);
}

bool run_concurrently(session *s, const op *calls, size_t count)
{
    s->predicts = false;
    /* What one thread has shown in order must show again, and some judges need stillness. */
    if (s->settings.all_at_once && !has_threads(calls, count))
        return run_in_order(s, calls, count);
    thread_pool_keep_to_one_core(&s->threads, false);
    sandbox_set_backing(s->memory, SANDBOX_ZEROED);
    for (const op *end = calls + count; calls < end && !s->is_over;) {
        if (op_needs_stillness(calls)) {
            if (!run_in_order(s, calls++, 1))
                return false;
            continue;
        }
        race r = {.base = {.session = s, .calls = calls, .play = play_at_once}};
        plan_race(&r, (size_t)(end - calls));
        if (!run_segment(&r.base))
            return false;
        calls += r.base.count;
    }
    return true;
}

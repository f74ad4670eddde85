/* Making the heap in its pool, making it anew, and emptying it. */
#include "fuzz/replay/step.h"

static bool create_in(session *s, char *pool, size_t size)
{
    contract *c = &s->contract.core;
    contract_set_pool(c, (region){pool, pool + size});
    return (c->heap = s->heap = s->tested.target->create(sandbox_system(s->memory)));
}

bool make_heap(session *s)
{
    allocfuzz_system *system = sandbox_system(s->memory);
    char *pool = system->pool;
    contract_set_usual_pool(&s->contract.core, (region){pool, pool + system->pool_size});
    return create_in(s, pool, system->pool_size);
}

static void end_heap(session *s)
{
    if (s->tested.target->destroy)
        s->tested.target->destroy(s->heap);
    contract_set_pool(&s->contract.core, (region){0});
}

static void reset_memory(session *s)
{
    sandbox_reset(s->memory, s->tested.target->pool_size, s->tested.target->state_size);
    sandbox_set_limit(s->memory, s->settings.max_heap);
    s->contract.earlier_refusals = 0;
}

static bool make_heap_again(session *s, region pool)
{
    size_t size = (size_t)(pool.end - pool.start);
    end_heap(s);
    reset_memory(s);
    sandbox_move_pool(s->memory, pool.start, size);
    s->is_over = !create_in(s, pool.start, size);
    return !s->is_over;
}

static void place_pool(session *s, size_t address)
{
    end_heap(s);
    size_t reach = reach_of_regions(address + s->tested.target->pool_size);
    s->status->tally.lacked += !sandbox_place_pool(s->memory, address, reach);
    reset_memory(s);
    s->is_over = !make_heap(s);
}

/* Threads that have been announced to the old heap would be strangers to the new one. */
bool renew_heap(void *context)
{
    session *s = context;
    for (size_t thread = 0; thread < s->thread_is_running.capacity; thread++)
        if (s->thread_is_running.items[thread])
            return false;
    if (s->tested.calls->range.size) {
        end_heap(s);
        reset_memory(s);
        s->is_over = !make_heap(s);
        return !s->is_over;
    }
    return s->tested.resettable && s->tested.target->pool_size &&
           make_heap_again(s, s->contract.core.regions.items[0]);
}

void move_pool(session *s, const op *call)
{
    if (call->kind == OP_POOL_AT) {
        place_pool(s, call->size);
        return;
    }
    region room = s->contract.core.regions.room;
    char *usual = s->contract.core.regions.usual_pool.start;
    char *start = usual + min_size(call->offset % REGION_REACH, (size_t)(room.end - usual));
    size_t size =
        min_size(min_size(call->size, s->tested.target->pool_size), (size_t)(room.end - start));
    make_heap_again(s, (region){start, start + size});
}

static bool judge_recovery(session *s)
{
    s->contract.earlier_refusals = sandbox_used(s->memory)->refusals;
    announce_cost(s, 64 * MIB, 0);
    return s->is_disturbed || s->is_repeating || contract_check_recovery(&s->contract.core) ||
           conclude(s);
}

bool free_all(session *s)
{
    live_blocks *held = &s->contract.core.held;
    FOR_EACH_BLOCK (b, held)
        if (!judge_inner_call(
                s, &(op){OP_FREE, MAIN_THREAD, NO_SLOT, (uint32_t)(b - held->items), .size = 0}))
            return false;
    held->first = held->end = 0;
    return judge_recovery(s);
}

bool check_promised_recovery(session *s)
{
    return !(s->tested.target->promises & ALLOCFUZZ_RECOVERS) || s->contract.live.count ||
           !has_judge(&s->settings, JUDGE_CONTRACT) || judge_recovery(s);
}

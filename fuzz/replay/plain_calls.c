/* A short way through the loop for a small malloc and a free, which are most of an engine's calls.
 *
 * The long way reads each call's row again at every step, and that takes longer than most
 * allocators do. This way knows its two rows, and puts the same questions to the contract. Any
 * unusual call or result goes the long way, and so does every replay that confirms a failure. */
#include "fuzz/replay/step.h"

#include <errno.h>

bool can_take_short_way(const session *s)
{
    const interface *calls = s->tested.calls;
    return s->settings.walks == WALK_FUZZING && has_judge(&s->settings, JUDGE_CONTRACT) &&
           !s->settings.misuse && !s->made && !s->ignores_slack && !s->tested.compared_glibc &&
           s->role == ACTOR_TARGET && !calls->range.size && !calls->call_through &&
           !calls->cannot_free_null && target_offers(calls, OP_MALLOC) &&
           target_offers(calls, OP_FREE);
}

#ifdef __clang__
__attribute__((no_sanitize("function")))
#endif
static inline uintptr_t
call_with(const contract *c, op_kind kind, uintptr_t argument, uintptr_t size)
{
    typedef uintptr_t taking_words(uintptr_t, uintptr_t, uintptr_t);
    taking_words *function = (taking_words *)c->calls->functions[kind];
    return c->calls->take_handle ? function((uintptr_t)c->heap, argument, size)
                                 : function(argument, size, 0);
}

static inline void begin_call(session *s)
{
    s->status->call = ++s->calls;
    s->status->beats++;
    s->status->actor = s->role;
}

static bool is_usual_block(const contract *c, const op *call, const call_result *result)
{
    size_t alignment = c->facts.min_alignment ?: MAX_ALIGN;
    return result->block && !((size_t)result->block & (alignment - 1)) &&
           result->usable >= call->size && result->usable < GIB;
}

static bool take(session *s, const op *call)
{
    contract *c = &s->contract.core;
    op_kind measure = c->calls->measures[OP_MALLOC];
    begin_call(s);
    prepare_for_call(s, call, call->size, 0);
    errno = 0;
    call_result result = {.block = (void *)call_with(c, OP_MALLOC, call->size, 0)};
    if (result.block)
        result.usable = measure ? call_with(c, measure, (uintptr_t)result.block, 0) : call->size;
    else
        result.code = errno;
    if (!is_usual_block(c, call, &result))
        return judge_result(s, call, call, result);
    c->just_freed = 0;
    *occupy_slot(&c->held, call->slot) =
        (block){result.block,          call->size,          result.usable, .born = s->calls,
                .origin = FROM_MALLOC, .state = HOLDS_BLOCK};
    add_to_tally(s, call, &result);
    return finish_call(s, call, &result, contract_admit(c, call->slot));
}

static bool give(session *s, const op *call, block *b)
{
    contract *c = &s->contract.core;
    begin_call(s);
    if (!contract_check_block(c, b))
        return conclude(s);
    host_lock(c, b, false);
    prepare_for_call(s, call, 0, b->usable);
    errno = UNTOUCHED_ERRNO;
    call_with(c, OP_FREE, (uintptr_t)b->start, b->size);
    call_result result = {.changed_errno = errno != UNTOUCHED_ERRNO};
    if (result.changed_errno)
        return judge_result(s, call, call, result);
    c->just_freed = c->facts.judges_refusals && !b->was_resized ? b->size : 0;
    host_release(c, b);
    b->state = HELD_BLOCK;
    b->ended_on_line = call->line;
    add_to_tally(s, call, &result);
    return finish_call(s, call, &result, true);
}

bool judge_call_the_short_way(session *s, const op *call)
{
    contract *c = &s->contract.core;
    uint32_t slot = call->kind == OP_MALLOC ? call->slot : call->source;
    if (slot >= c->held.capacity || c->until_refused.stage || c->just_refused)
        return judge_call(s, call);
    block *b = &c->held.items[slot];
    if (call->kind == OP_MALLOC && call->size - 1 < GIB - 1 && b->state != HOLDS_BLOCK)
        return take(s, call);
    if (call->kind == OP_FREE && b->state == HOLDS_BLOCK && b->origin == FROM_MALLOC && !b->heap &&
        !b->is_misaligned)
        return give(s, call, b);
    return judge_call(s, call);
}

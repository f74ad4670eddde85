/* What the files of the replay loop share. */
#pragma once

#include "fuzz/replay/session.h"

/* Generous, since they only keep the harness's memory from counting as the target's. */
/* With room for the new table of slots, which stands beside the old one while it doubles. */
#define BOOKKEEPING_FOR_A_BLOCK ((size_t)192 + 2 * sizeof(block))
#define MEMORY_FOR_A_THREAD (256 * KIB)

/* Tells the watchdog how much time and memory what comes next may rightly take. */
static inline void announce_cost(session *s, size_t asked, size_t copied)
{
    s->status->bulk_bytes = asked + copied;
    s->status->own_bytes = s->own_bytes + s->contract.core.held.capacity * BOOKKEEPING_FOR_A_BLOCK +
                           s->thread_is_running.capacity * MEMORY_FOR_A_THREAD;
    if (s->contract.live_bytes + asked > s->status->live_bytes)
        s->status->live_bytes = s->contract.live_bytes + asked;
}

static inline void prepare_for_call(session *s, const op *call, size_t asked, size_t copied)
{
    announce_cost(s, asked, copied);
    s->contract.earlier_refusals = sandbox_used(s->memory)->refusals;
    /* Zeroing is most of an engine's time. What it finds is confirmed on zeroed memory. */
    if (s->tested.zeroes_for_calloc_only && s->settings.walks == WALK_FUZZING &&
        !s->settings.misuse && s->predicts)
        sandbox_set_backing(s->memory, op_zeroes(call) ? SANDBOX_ZEROED : SANDBOX_RECYCLED);
}

static inline void add_to_tally(session *s, const op *call, const call_result *result)
{
    tally_call(&s->status->tally, call, result);
    s->status->tally.repeated += s->is_past_first_round;
    s->status->tally.ran_short += !result->block && op_allocates(call) && op_bytes(call) < GIB &&
                                  sandbox_used(s->memory)->refusals != s->contract.earlier_refusals;
}

/* session.c */
/* Runs `task`, and turns an allocator's call of `stop` into a finding. */
bool run_guarded(session *s, bool (*task)(session *s, void *context), void *context);
void report_stop(finding *f, const sandbox *memory);
bool run_in_order(session *s, const op *calls, size_t count);
/* Makes sure that the trace's thread runs, and has been announced to the target. */
void start_thread(session *s, unsigned thread);
void end_thread(session *s, unsigned thread);

/* step.c */
/* Turns the call into one that the target has. False if there is none. */
bool adapt_call(const session *s, contract *c, op *call, call_tally *tally);
bool judge_call(session *s, const op *call);
/* The same for a call that is part of the running one. */
bool judge_inner_call(session *s, const op *call);
/* For the target and its judges alike, unless it is set already. */
void set_tunable(session *s, tunable which, size_t value);
void direct(session *s, const op *call);
/* Makes the finding in the status the verdict. Returns false. */
bool conclude(session *s);
/* The judges of a call that has been made, perhaps in place of the one that the trace asked for. */
bool judge_result(session *s, const op *asked, const op *made, call_result told);
/* The same, where the contract has given its verdict already. */
bool finish_call(session *s, const op *call, const call_result *result, bool keeps_contract);

/* plain_calls.c */
bool can_take_short_way(const session *s);
bool judge_call_the_short_way(session *s, const op *call);

/* walks.c: the judges that look at the whole heap, as often as the policy says */
void start_walks(session *s);
bool check_empty_heap(session *s);
bool walk_after_call(session *s);
bool walk_at_end(session *s);
/* Puts a broken invariant or block, if there is one, in place of the finding. Returns false. */
bool walk_after_disagreement(session *s, const op *call);

/* pools.c */
/* Calls `create`, on the usual pool. False if that gives NULL. */
bool make_heap(session *s);
bool renew_heap(void *context); /* a session */
void move_pool(session *s, const op *call);
bool free_all(session *s);
/* Where recovery is promised, and no block is live. */
bool check_promised_recovery(session *s);

/* control.c */
bool realloc_tells_of_failure(session *s); /* through errno */
control_call control_is_granted;           /* its context is the session */

/* differences.c */
void note_difference(session *s, const op *call, const call_result *result, const block *source);

/* The modes, a file each. */
bool run_concurrently(session *s, const op *calls, size_t count);
bool run_scheduled(session *s, const op *calls, size_t count); /* as they were just planned */
bool run_repeatedly(session *s, const op *body, size_t count, size_t rounds);
bool judge_misuse(session *s, const op *call);
void mirror_block(session *s, const call_result *result);

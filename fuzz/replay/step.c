#include "fuzz/replay/step.h"

bool conclude(session *s)
{
    finding *f = &s->status->finding;
    f->call = s->status->call;
    if (!f->culprit[0])
        blame(f, s->status->actor_names[s->status->actor]);
    s->status->verdict = RUN_FOUND;
    return false;
}

static void direct_memory(const session *s, sandbox *memory, const op *call)
{
    size_t ceiling = s->settings.max_heap;
    if (op_is(call, REFUSES_MEMORY))
        sandbox_plan_refusals(memory, op_refusals(call));
    else if (call->kind == OP_HEAP_LIMIT)
        sandbox_set_limit(memory, ceiling && call->size - 1 >= ceiling ? ceiling : call->size);
}

void set_tunable(session *s, tunable which, size_t value)
{
    if (!s->tested.tune || has_tunable(&s->tunables, which))
        return;
    s->tunables.given |= 1U << which;
    s->tunables.values[which] = value;
    s->tested.tune(s->heap, which, value);
    for (size_t i = 0; i < s->tested.predictor_count; i++)
        s->tested.predictors[i]->tune(s->tested.predictors[i], which, value);
}

void direct(session *s, const op *call)
{
    if (call->kind == OP_ADVANCE_CLOCK)
        foreign_advance_clock(call->size);
    if (call->kind == OP_TUNABLE)
        set_tunable(s, (tunable)call->arg, call->size);
    s->is_disturbed |= op_is(call, REFUSES_MEMORY) ||
                       (call->kind == OP_HEAP_LIMIT && call->size - 1 < FUZZING_MAX_HEAP - 1);
    direct_memory(s, s->memory, call);
    for (size_t i = 0; i < s->tested.predictor_count; i++)
        direct_memory(s, s->tested.predictors[i]->memory, call);
}

/* Whether a realloc into another name took the block is known only now. */
static bool reject_moved_source(session *s, const op *call, const block *source)
{
    s->status->verdict = RUN_BAD_INPUT;
    s->status->error_line = call->line;
    return fail(
        &s->status->error,
        "%s of a block that is no longer live: the realloc on line %u succeeded and took it",
        op_kind_name(call->kind), source->ended_on_line);
}

static bool predictors_agree(session *s, const op *call, const call_result *result)
{
    size_t count = s->tested.predictor_count;
    if (!count || !s->predicts)
        return true;
    outcome outcomes[1 + MAX_PREDICTORS];
    outcomes[0] = outcome_of(result, s->memory);
    bool agree = true;
    for (size_t i = 0; i < count; i++) {
        predictor *p = s->tested.predictors[i];
        s->status->actor = (actor)(ACTOR_FIRST_PREDICTOR + i);
        p->predict(p, call, &outcomes[i + 1]);
        agree = agree && same_outcome(&outcomes[0], &outcomes[i + 1]);
    }
    s->status->actor = s->role;
    return agree || report_outcomes(&s->status->finding, &s->parties, outcomes);
}

/* A broken invariant explains more than the disagreement that it causes, so it is looked for
 * before one is reported. */
static bool other_judges_pass(session *s, const op *call, const call_result *result)
{
    if (!predictors_agree(s, call, result))
        return walk_after_disagreement(s, call);
    contract_fill(&s->contract.core, call);
    if (s->contract.core.regions.count && !contract_check_guards(&s->contract.core))
        return false;
    if (s->settings.misuse)
        mirror_block(s, result);
    return walk_after_call(s);
}

static bool blame_call(session *s, const op *call)
{
    s->status->finding.function = call->kind + 1U;
    return conclude(s);
}

bool finish_call(session *s, const op *call, const call_result *result, bool keeps_contract)
{
    if (!keeps_contract || !other_judges_pass(s, call, result))
        return blame_call(s, call);
    if (s->observer)
        s->observer(s->observer_context, s, call, result);
    return true;
}

bool judge_result(session *s, const op *asked, const op *made, call_result told)
{
    const block *source = contract_slot(&s->contract, made->source);
    call_result result = told;
    if (s->role == ACTOR_TARGET)
        add_to_tally(s, made, &result);
    if (s->ignores_slack && !is_wide(made->kind))
        result.usable = op_allocates(asked) ? op_promised_bytes(made) : source->usable;
    if (s->tested.compared_glibc)
        note_difference(s, made, &result, source);
    if (!contract_after(&s->contract.core, made, &result, s->calls) ||
        !other_judges_pass(s, made, &result))
        return blame_call(s, made);
    if (s->observer)
        s->observer(s->observer_context, s, asked, &told);
    return true;
}

bool adapt_call(const session *s, contract *c, op *call, call_tally *tally)
{
    op_kind asked = call->kind;
    bool can_be_made = target_adapt(s->tested.calls, call);
    /* The harness's own frees are C's. */
    tally->lacked += !can_be_made || (call->kind != asked && call->kind != OP_RUST_DEALLOC);
    /* A stuck child costs much time, and one is enough to show the deviation. */
    if (call->kind == OP_FORK &&
        s->status->deviations.of[DEVIATION_FORK - FIRST_DEVIATION].example[0] &&
        !(s->contract.terms.denied & RULE_BIT(DEVIATION_FORK)))
        return false;
    if (!can_be_made || contract_allows(c, call))
        return can_be_made;
    tally->impossible++;
    return false;
}

static call_result resize_to_nothing(session *s, const op *call)
{
    if (s->null_resizes.are_made_as_free) {
        contract_call(&s->contract.core, &(op){OP_FREE, .source = call->source});
        return (call_result){0};
    }
    call_result result = contract_call(&s->contract.core, call);
    if (!result.block && !result.is_emulated) {
        s->null_resizes.count++;
        s->null_resizes.with_errno += result.code != 0;
    }
    return result;
}

static call_result make_call(session *s, const op *call, const block *source)
{
    if (op_resizes(call) && source->start && !op_bytes(call) && !is_wide(call->kind))
        return resize_to_nothing(s, call);
    return contract_call(&s->contract.core, call);
}

static bool judge_directive(session *s, const op *call)
{
    if (call->kind == OP_UNTIL_REFUSED) {
        s->contract.core.until_refused.stage = RUN_IS_NEXT;
        return true;
    }
    if (op_switches(call) && tested_offers(&s->tested, call->kind))
        return true;
    if (!target_offers(s->tested.calls, call->kind)) {
        s->status->tally.lacked += call->kind != OP_ADVANCE_CLOCK;
        return true;
    }
    if (call->kind == OP_FREE_ALL)
        return !has_judge(&s->settings, JUDGE_CONTRACT) || free_all(s);
    if (call->kind != OP_POOL && call->kind != OP_POOL_AT) {
        direct(s, call);
        return true;
    }
    move_pool(s, call);
    return (contract_check_guards(&s->contract.core) && (s->is_over || walk_after_call(s))) ||
           conclude(s);
}

bool judge_call(session *s, const op *call)
{
    s->status->call = ++s->calls;
    return judge_inner_call(s, call);
}

bool judge_inner_call(session *s, const op *call)
{
    run_status *status = s->status;
    status->beats++;
    status->actor = s->role;
    if (op_is_directive(call))
        return judge_directive(s, call);
    if (op_does(call, MISUSE))
        return judge_misuse(s, call);
    if (!has_judge(&s->settings, JUDGE_CONTRACT)) {
        status->live_bytes = SIZE_MAX; /* nobody counts, so the watchdog must allow for any */
        make_unjudged_call(s->tested.calls, s->heap, *call, &s->unjudged);
        return true;
    }
    op adapted = *call;
    contract_make_room(&s->contract, call->slot);
    const block *source = contract_slot(&s->contract, call->source);
    if (source->state == HELD_BLOCK && target_adapt(s->tested.calls, &adapted))
        return reject_moved_source(s, call, source);
    if (!adapt_call(s, &s->contract.core, &adapted, &status->tally))
        return true;
    source = contract_slot(&s->contract, adapted.source);
    if (s->made && !s->is_past_first_round && s->made[s->calls - 1].source == adapted.source)
        s->made[s->calls - 1] = adapted;

    if (!contract_before(&s->contract.core, &adapted))
        return conclude(s);
    s->is_disturbed |= op_is(call, TUNES);
    prepare_for_call(s, call, bytes_at_stake(call), source->usable);
    s->status->is_impossible = op_allocates(call) && op_bytes(call) >= ADDRESS_SPACE;
    call_result result = make_call(s, &adapted, source);
    s->status->is_impossible = false;
    return judge_result(s, call, &adapted, result);
}

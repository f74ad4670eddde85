#include "fuzz/replay/step.h"
#include "fuzz/replay/tolerance.h"
#include "oracle/glibc/glibc.h"

#include <stdlib.h>

static void name_actor(session *s, actor who, const char *name)
{
    snprintf(s->status->actor_names[who], sizeof s->status->actor_names[who], "%s", name);
}

static session *assemble(const run_settings *settings, run_status *status,
                         const tested_allocator *what, actor role)
{
    session *s = new_zeroed(1, sizeof *s);
    *s = (session){.settings = *settings, .status = status, .tested = *what, .role = role};
    s->memory = sandbox_new(SANDBOX_ZEROED);
    s->contract = (hosted_contract){
        .core.facts = what->facts, .terms = what->terms, .found = &status->finding};
    s->contract.core.facts.min_alignment = what->target->min_alignment;
    s->contract.terms.denied = denied_deviations(settings) | promised_rules(what->target->promises);
    s->contract.core.calls = what->calls;
    s->contract.terms.renew_heap = renew_heap;
    s->contract.terms.would_grant = control_is_granted;
    s->contract.terms.control_context = s;
    s->contract.terms.system = sandbox_system(s->memory);
    s->contract.terms.tolerated = s->settings.tolerated_calls;
    s->contract.terms.deviations = &status->deviations;
    s->parties = (parties){1 + what->predictor_count, {what->name}};
    name_actor(s, role, what->name);
    for (size_t i = 0; i < what->predictor_count; i++) {
        s->parties.names[i + 1] = what->predictors[i]->name;
        name_actor(s, (actor)(ACTOR_FIRST_PREDICTOR + i), what->predictors[i]->name);
    }
    return s;
}

session *session_open(const run_settings *settings, run_status *status, failure *why)
{
    tested_allocator what;
    if (!tested_allocator_open(&what, settings, why))
        return NULL;
    session *s = assemble(settings, status, &what, ACTOR_TARGET);
    if (what.unmatched_glibc) {
        tested_allocator other = {
            what.unmatched_glibc,       lasting_interface(what.unmatched_glibc),
            what.unmatched_glibc->name, .facts = what.facts,
            .tune = glibc_tune,         .sandboxed = true,
            .resettable = true,         .terms = what.terms};
        other.terms.poisons = false;
        s->unmatched_glibc = assemble(settings, status, &other, ACTOR_UNMATCHED_GLIBC);
    }
    return s;
}

void report_stop(finding *f, const sandbox *memory)
{
    report(f, BY_PROCESS, "abort", "it stopped a legal trace: %s", sandbox_stop_reason(memory));
}

bool run_guarded(session *s, bool (*task)(session *s, void *context), void *context)
{
    jmp_buf landing;
    if (setjmp(landing)) {
        sandbox_catch_stop(s->memory, NULL);
        report_stop(&s->status->finding, s->status->actor == s->role
                                             ? s->memory
                                             : s->tested.predictors[s->status->actor - 1]->memory);
        return conclude(s);
    }
    sandbox_catch_stop(s->memory, &landing);
    bool ok = task(s, context);
    sandbox_catch_stop(s->memory, NULL);
    return ok;
}

/* Consecutive calls of one thread. */
typedef struct {
    session *session;
    const op *first, *end;

    bool ok;
} same_thread;

static bool judge_in_a_row(session *s, void *context)
{
    const same_thread *work = context;
    bool (*judge)(session *, const op *) =
        can_take_short_way(s) ? judge_call_the_short_way : judge_call;
    for (const op *call = work->first; call < work->end && !s->is_over; call++)
        if (!judge(s, call))
            return false;
    return true;
}

static void run_in_a_row(void *context)
{
    same_thread *work = context;
    work->ok = run_guarded(work->session, judge_in_a_row, work);
}

static void announce_thread(void *context)
{
    const session *s = context;
    s->tested.target->thread_start(s->heap);
}

void start_thread(session *s, unsigned thread)
{
    VECTOR_RESERVE(&s->thread_is_running, (size_t)thread + 1);
    if (thread == MAIN_THREAD || s->thread_is_running.items[thread])
        return;
    s->thread_is_running.items[thread] = true;
    s->own_bytes += PAGE; /* a sanitizer keeps a record of every thread for good */
    if (s->tested.target->thread_start) {
        thread_pool_start(&s->threads, thread, announce_thread, s);
        thread_pool_wait(&s->threads, thread);
    }
}

/* A target with a hook for it needs no real exit, and threads are slow to make. */
void end_thread(session *s, unsigned thread)
{
    bool must_be_real = !s->tested.target->thread_exit || thread_pool_has_left(&s->threads, thread);
    for (size_t i = 0; i < s->tested.predictor_count; i++)
        must_be_real |= s->tested.predictors[i]->knows_real_threads;
    s->thread_is_running.items[thread] = false;
    if (must_be_real)
        thread_pool_end_thread(&s->threads, thread);
}

static void run_on_its_thread(session *s, same_thread *work)
{
    unsigned thread = work->first->thread;
    if (thread == MAIN_THREAD || !s->tested.target->thread_safe) {
        run_in_a_row(work);
        return;
    }
    start_thread(s, thread);
    thread_pool_start(&s->threads, thread, run_in_a_row, work);
    thread_pool_wait(&s->threads, thread);
    if (work->ok && work->end[-1].kind == OP_THREAD_EXIT)
        end_thread(s, thread);
}

bool run_in_order(session *s, const op *calls, size_t count)
{
    for (const op *first = calls, *end = calls + count; first < end && !s->is_over;) {
        size_t scheduled = plan_stretch(s, first, (size_t)(end - first));
        if (scheduled) {
            if (!run_scheduled(s, first, scheduled))
                return false;
            first += scheduled;
            continue;
        }
        same_thread work = {s, first, first + 1, false};
        while (work.end < end && work.end->thread == first->thread &&
               work.end[-1].kind != OP_THREAD_EXIT && work.end->kind != OP_PAUSE_AT)
            work.end++;
        run_on_its_thread(s, &work);
        if (!work.ok)
            return false;
        first = work.end;
    }
    return true;
}

static bool run_by_mode(session *s, const op *calls, size_t count)
{
    if (s->is_concurrent)
        return run_concurrently(s, calls, count);
    size_t mode = trace_mode_index(calls, count), rest = min_size(mode + 1, count);
    if (!run_in_order(s, calls, rest))
        return false;
    if (mode == count || s->is_over)
        return true;
    if (calls[mode].kind == OP_REPEAT)
        return run_repeatedly(s, calls + rest, count - rest, calls[mode].size);
    s->is_concurrent = s->tested.target->thread_safe;
    return run_by_mode(s, calls + rest, count - rest);
}

bool session_run(session *s, const op *calls, size_t count)
{
    return run_by_mode(s, calls, count) &&
           (!s->unmatched_glibc || session_run(s->unmatched_glibc, calls, count));
}

static bool free_live_blocks(session *s, void *context)
{
    (void)context;
    FOR_EACH_EXTENT (e, &s->contract.live) {
        op call = {OP_FREE, MAIN_THREAD, NO_SLOT, (uint32_t)e->slot, .size = 0};
        if (contract_allows(&s->contract.core, &call))
            contract_call(&s->contract.core, &call);
    }
    return true;
}

static void announce_exit(void *context)
{
    const session *s = context;
    call_target(s->tested.calls, s->heap, &(op){.kind = OP_THREAD_EXIT}, &(block){0});
}

/* Threads that a trace leaves running are dropped with its heap. Only one that lasts is told. */
static void drop_heap(session *s)
{
    for (unsigned thread = 0; thread < s->thread_is_running.capacity; thread++) {
        if (s->thread_is_running.items[thread] && !s->tested.resettable) {
            thread_pool_start(&s->threads, thread, announce_exit, s);
            thread_pool_wait(&s->threads, thread);
        }
        if (s->thread_is_running.items[thread])
            end_thread(s, thread);
    }
    if (!s->tested.resettable)
        run_guarded(s, free_live_blocks, NULL);
    contract_reset(&s->contract);
    if (s->heap && s->tested.resettable && s->tested.target->destroy)
        s->tested.target->destroy(s->heap);
    s->heap = s->tested.resettable ? NULL : s->heap;
}

void session_restore(session *s)
{
    if (foreign_knows_its_threads(s->tested.foreign))
        thread_pool_free(&s->threads);
    for (size_t thread = 0; thread < s->thread_is_running.capacity; thread++)
        s->thread_is_running.items[thread] = false;
    contract_reset(&s->contract);
    foreign_restore();
    sandbox_unprotect_break(s->memory);
    s->heap = NULL;
}

static bool create_heap(session *s, void *context)
{
    const allocfuzz_target *target = s->tested.target;
    (void)context;
    if (!s->heap) {
        contract_set_pool(&s->contract.core, (region){0});
        sandbox_place_pool(s->memory, 0, 0);
        sandbox_reset(s->memory, target->pool_size, target->state_size);
    }
    if (s->tested.foreign) {
        interface *calls = &((foreign *)s->tested.foreign)->calls;
        calls->heartbeat = &s->status->beats;
        calls->is_hurried = s->settings.hasty;
    }
    sandbox_plan_refusals(s->memory, (refusal_plan){0});
    sandbox_set_limit(s->memory, s->settings.max_heap);
    if (s->heap || make_heap(s)) {
        s->tunables = (tunable_set){0};
        for (tunable which = 0; which < TUNABLES; which++)
            if (has_tunable(&s->settings.tunables, which))
                set_tunable(s, which, s->settings.tunables.values[which]);
        return check_empty_heap(s) && (s->tested.resettable || check_promised_recovery(s));
    }
    s->status->verdict = RUN_BAD_INPUT;
    return fail(&s->status->error, "%s could not make an empty heap", s->tested.name);
}

bool session_begin(session *s)
{
    s->status->verdict = RUN_CLEAN;
    s->status->actor = s->role;
    s->status->call = s->status->repeated_calls = s->calls = 0;
    s->status->switches.count = s->status->stretch_end = 0;
    s->status->misuse.fate = MISUSE_NONE;
    s->predicts = true;
    s->is_over = s->is_disturbed = false;
    s->is_concurrent = s->settings.all_at_once && s->tested.target->thread_safe;
    s->status->live_bytes = s->status->error_line = 0;
    apply_to_sanitizer(&s->settings);
    drop_heap(s);
    thread_pool_keep_to_one_core(&s->threads, false);
    start_walks(s);
    for (size_t i = 0; i < s->tested.predictor_count; i++) {
        predictor *p = s->tested.predictors[i];
        p->reset(p);
        sandbox_set_limit(p->memory, s->settings.max_heap);
    }
    return run_guarded(s, create_heap, NULL) &&
           (!s->unmatched_glibc || session_begin(s->unmatched_glibc));
}

static bool judge_end(session *s, void *context)
{
    (void)context;
    s->status->actor = s->role;
    return s->is_over ||
           ((walk_at_end(s) || conclude(s)) && (!s->calls || check_promised_recovery(s)));
}

bool session_end(session *s)
{
    return run_guarded(s, judge_end, NULL) &&
           (!s->unmatched_glibc || session_end(s->unmatched_glibc));
}

static bool destroy_heap(session *s, void *context)
{
    (void)context;
    s->status->call = s->calls + 1;
    drop_heap(s);
    return true;
}

bool session_destroy_heap(session *s)
{
    bool has_destroy = s->tested.foreign && s->tested.resettable && s->tested.target->destroy;
    return !has_destroy || s->is_over || run_guarded(s, destroy_heap, NULL);
}

bool session_replay(session *s, const trace *t)
{
    return session_begin(s) && session_run(s, t->items, t->count) && session_end(s);
}

void session_close(session *s)
{
    if (s->unmatched_glibc)
        session_close(s->unmatched_glibc);
    drop_heap(s);
    thread_pool_free(&s->threads);
    contract_free(&s->contract);
    tested_allocator_close(&s->tested);
    sandbox_free(s->memory);
    free(s->unjudged.items);
    free(s->thread_is_running.items);
    free(s);
}

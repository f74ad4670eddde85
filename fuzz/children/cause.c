#include "fuzz/children/cause.h"

#include "fuzz/children/switches.h"

#include <stdlib.h>
#include <string.h>

enum {
    LONGEST_EXAMINED = 20000
};

static bool is_any_of(const char *kind, const char *const *kinds)
{
    while (*kinds && strcmp(*kinds, kind) != 0)
        kinds++;
    return *kinds;
}

static void put_cause_first(finding *f, rule_id cause, const op *call, const char *sentence)
{
    finding symptom = *f;
    report(f, BY_CONTRACT, CONTRACT_RULES[cause].name, "%s. That shows as %s: %s", sentence,
           symptom.kind, symptom.detail);
    note_symptom(f, symptom.kind);
    blame(f, symptom.culprit);
    memcpy(f->location, symptom.location, sizeof f->location);
    f->function = call->kind + 1U;
}

/* A call that must be refused went to work, and with a plain size it does no harm. A crash may
 * also come of the system's refusal, so that counts only for a product that wraps. */
static bool blame_impossible_size(runner *r, const trace *t, finding *f)
{
    static const char *const endless[] = {"hang", "memory-hog", NULL};
    size_t index = f->call - 1;
    if (index >= t->count || !op_allocates(&t->items[index]) || f->judge != BY_PROCESS)
        return false;
    const op *call = &t->items[index];
    bool wraps = op_overflows(call);
    bool is_crash = strcmp(f->kind, "crash") == 0;
    if (op_bytes(call) < BEYOND_ANY_MEMORY || !(is_any_of(f->kind, endless) || (wraps && is_crash)))
        return false;
    trace plain = {0};
    trace_copy(&plain, &(trace){t->items, index + 1, .capacity = 0});
    plain.items[index].size = wraps ? SIZE_MAX / 2 : 1;
    plain.items[index].arg = op_has_count(call) ? 1 : call->arg;
    bool is_proven = runner_replay(r, &plain) == RUN_CLEAN;
    trace_free(&plain);
    if (is_proven)
        put_cause_first(f, RULE_IMPOSSIBLE_SIZE, call,
                        wraps ? "it does not refuse a product that wraps"
                              : "it does not refuse a size that no memory has");
    return is_proven;
}

/* A resize or a calloc that is built on such a malloc goes on to copy or clear, and ASan stops that
 * before the contract sees the block. */
static bool blame_impossible_malloc(runner *r, const trace *t, finding *f)
{
    const op *call = f->call - 1 < t->count ? &t->items[f->call - 1] : NULL;
    if (!call || strncmp(f->kind, "asan-", 5) != 0 || !op_allocates(call) ||
        call->kind == OP_MALLOC || op_overflows(call) || op_bytes(call) < BEYOND_ANY_MEMORY)
        return false;
    op alone = {OP_MALLOC, MAIN_THREAD, 0, NO_SLOT, .size = op_bytes(call)};
    bool is_proven = runner_replay(r, &(trace){&alone, 1, .capacity = 0}) == RUN_FOUND &&
                     rule_named(r->status->finding.kind) == RULE_IMPOSSIBLE_SIZE;
    if (is_proven)
        put_cause_first(f, RULE_IMPOSSIBLE_SIZE, call, "its malloc does not refuse that size");
    return is_proven;
}

typedef struct {
    const trace *calls;
    size_t *usable; /* by call, shared with the child */
} slack_trial;

static void note_usable(void *context, session *s, const op *call, const call_result *result)
{
    const slack_trial *trial = context;
    (void)s;
    trial->usable[call - trial->calls->items] = result->block ? result->usable : 0;
}

static void run_without_slack(session *s, FILE *out, void *context)
{
    const slack_trial *trial = context;
    (void)out;
    s->ignores_slack = true;
    s->observer = note_usable;
    s->observer_context = context;
    session_replay(s, trial->calls);
}

/* Makes each call ask for all that it was told it could use. False if none had more. */
static bool ask_for_the_slack(trace *t, const size_t *usable)
{
    bool has_slack = false;
    for (size_t i = 0; i < t->count; i++) {
        op *call = &t->items[i];
        if (!op_allocates(call) || usable[i] <= op_promised_bytes(call))
            continue;
        call->size = usable[i];
        call->arg = op_has_count(call) ? 1 : call->arg;
        has_slack = true;
    }
    return has_slack;
}

/* All is well while a caller keeps to the bytes that it asked for, even if it asks for as many as
 * it was told of. A block that is simply too small would fail the second time. */
static bool blame_usable_size(runner *r, const trace *t, finding *f)
{
    static const char *const damage[] = {"overlap", "block-changed", "outside-heap", "crash",
                                         "abort",   "exit",          "hang",         NULL};
    if (!r->session->tested.calls->measures[OP_MALLOC] ||
        !(is_any_of(f->kind, damage) || f->judge == BY_INVARIANTS))
        return false;
    trace raised = {0};
    size_t room = (t->count + 1) * sizeof(size_t);
    slack_trial trial = {&raised, new_shared(room)};
    trace_copy(&raised, t);
    bool is_proven = runner_run(r, run_without_slack, &trial) == RUN_CLEAN &&
                     ask_for_the_slack(&raised, trial.usable) &&
                     runner_run(r, run_without_slack, &trial) == RUN_CLEAN &&
                     runner_replay(r, t) == RUN_FOUND && runner_replay(r, t) == RUN_FOUND;
    free_shared(trial.usable, room);
    trace_free(&raised);
    if (is_proven)
        put_cause_first(f, RULE_USABLE_TOO_LARGE, &(op){.kind = OP_USABLE_SIZE},
                        "it tells of more usable bytes than a block has");
    return is_proven;
}

void name_cause(runner *r, const trace *t, finding *f)
{
    bool has_pauses = trace_has_pauses(t);
    if (!(r->session->tested.foreign || has_pauses) || f->is_harness_fault ||
        t->count > LONGEST_EXAMINED || r->settings.all_at_once ||
        trace_mode_index(t->items, t->count) < t->count)
        return;
    run_status *found = new_zeroed(1, sizeof *found);
    char *log = new_text("%s", (char *)r->log.items);
    *found = *r->status;
    finding named = *f;
    bool was_hurried = r->hurried;
    r->hurried = true;
    if (has_pauses && runner_replay(r, t) == RUN_FOUND)
        tell_switches(r, t, &named);
    else if (!has_pauses && !blame_impossible_size(r, t, &named) &&
             !blame_impossible_malloc(r, t, &named))
        blame_usable_size(r, t, &named);
    r->hurried = was_hurried;
    runner_restore(r, found, log);
    *f = named;
    free(found);
    free(log);
}

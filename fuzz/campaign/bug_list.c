#include "fuzz/campaign/bug_list.h"

#include "base/clock.h"
#include "base/process.h"

#include "fuzz/findings/needed_variables.h"
#include "fuzz/findings/proof.h"
#include "fuzz/findings/same_bug.h"
#include "fuzz/findings/triage.h"
#include "fuzz/replay/tolerance.h"

#include <stdlib.h>
#include <string.h>

#define SHRINK_SECONDS 20.0
#define LEAST_SHRINK_SECONDS 2.0
#define SECONDS_FOR_A_SUSPECT 90.0
enum {
    DUPLICATES_BEFORE_MUTING = 6
};

/* An engine's heap has a ceiling, so a trace that is to run as it did there must state it. */
static void state_ceiling(trace *t, size_t ceiling)
{
    trace limited = {0};
    VECTOR_PUSH(&limited, op_of(OP_HEAP_LIMIT, ceiling));
    for (size_t i = 0; i < t->count; i++) {
        op call = t->items[i];
        if (call.kind == OP_HEAP_LIMIT && call.size - 1 >= ceiling)
            call.size = ceiling;
        if (i > 0 || call.kind != OP_HEAP_LIMIT || call.size != ceiling)
            VECTOR_PUSH(&limited, call);
    }
    trace_free(t);
    *t = limited;
}

static void note_unconfirmed(bug_list *l, const finding *claimed)
{
    const char *kind = claimed->kind[0] ? claimed->kind : "crash";
    l->unconfirmed++;
    for (size_t i = 0; i < l->unconfirmed_kinds.count; i++)
        if (strcmp(l->unconfirmed_kinds.items[i], kind) == 0)
            return;
    add_word(&l->unconfirmed_kinds, "%s", kind);
}

/* The last trace alone, then with ever more of its history. A suspect may be older than a trigger
 * that explains it, and is then not worth any patience. */
static bool confirm_with_history(bug_list *l, const suspect *s, bug *b)
{
    const tested_allocator *target = &l->runner->session->tested;
    for (size_t length = s->calls.count - min_size(s->last, s->calls.count);;
         length = 8 * length + 8) {
        bool is_whole = length >= s->calls.count;
        size_t first = is_whole ? 0 : s->calls.count - length;
        trace_copy(&b->calls,
                   &(trace){s->calls.items + first, s->calls.count - first, .capacity = 0});
        trace_repair(&b->calls);
        bool is_stale = steer(&b->calls, l->triggers.items, l->triggers.count);
        if (target->takes_heap_limit)
            state_ceiling(&b->calls, FUZZING_MAX_HEAP);
        if (confirm_hastily(l->runner, b, is_whole && !is_stale))
            return true;
        if (is_whole) {
            if (!is_stale)
                note_unconfirmed(l, &s->claimed);
            return false;
        }
    }
}

static bool is_muted(const bug_list *l, const finding *f)
{
    for (size_t i = 0; i < l->muted.count; i++)
        if (same_kind(&l->muted.items[i], f))
            return true;
    return false;
}

/* A worker looks at less after each call, so it may have met the bug under another name. */
static void mute(bug_list *l, const finding *confirmed, const finding *claimed)
{
    if (!is_muted(l, confirmed))
        VECTOR_PUSH(&l->muted, *confirmed);
    if (claimed->kind[0] && !is_muted(l, claimed))
        VECTOR_PUSH(&l->muted, *claimed);
}

static bug *same_bug_among(bug *bugs, size_t count, const bug *b)
{
    for (bug *known = bugs; known < bugs + count; known++)
        if (is_same_bug(&known->first_sign, &known->trigger, &b->first_sign, &b->trigger))
            return known;
    return NULL;
}

/* A fault of the harness stands only for its own kind, or it could hide a true bug nearby. */
static bug *same_bug_as(const bug_list *l, const bug *b)
{
    bug *known = same_bug_among(l->bugs.items, l->bugs.count, b);
    if (known)
        return known;
    known = same_bug_among(l->harness_faults.items, l->harness_faults.count, b);
    return known && same_kind(&known->first_sign, &b->first_sign) ? known : NULL;
}

/* Going on past a bug hides least, then steering round it, then ignoring its kind. */
static void get_past(bug_list *l, const bug *b, bug *known, const finding *claimed)
{
    trigger g = b->trigger;
    if (known && known->trigger.when == g.when && sets_meet(&known->trigger.kinds, &g.kinds) &&
        ++known->duplicates > 1) {
        g.least = min_size(g.least, known->trigger.least);
        g.most = max_size(g.most, known->trigger.most);
        g.least_alignment = min_size(g.least_alignment, known->trigger.least_alignment);
    } else if (known) {
        known->duplicates++;
    }
    bool is_stubborn = known && known->duplicates >= DUPLICATES_BEFORE_MUTING;
    call_set kinds = g.kinds;
    if (b->finding.call - 1 < b->calls.count)
        set_add(&kinds, b->calls.items[b->finding.call - 1].kind);
    if (g.when == IN_ANY_TRACE && !is_stubborn &&
        tolerate(&l->runner->settings, &b->first_sign, kinds))
        return;
    if (is_unavoidable(&g) || is_stubborn)
        mute(l, &b->first_sign, claimed);
    else
        VECTOR_PUSH(&l->triggers, g);
}

static void learn_trigger(bug_list *l, bug *b, bool may_experiment)
{
    b->first_sign = b->finding;
    b->trigger = find_bugs_trigger(l->runner, b, may_experiment);
}

static void diagnose(bug_list *l, bug *b)
{
    l->runner->deadline = now() + SECONDS_FOR_A_SUSPECT + 10 * l->settings.call_limit;
    diagnose_bug(l->runner, b);
}

static bug *same_cause_as(bug_list *l, bug *b)
{
    diagnose(l, b);
    for (bug *known = l->bugs.items; known < l->bugs.items + l->bugs.count; known++)
        if (have_same_cause(&known->finding, &b->finding))
            return known;
    return NULL;
}

static void prove(bug_list *l, bug *b)
{
    if (l->out)
        prove_bug(b, &l->settings);
    b->is_accepted = is_accepted(l->accepted, &b->finding, &b->calls);
}

static void enter(bug_list *l, const bug *b)
{
    if (b->finding.is_harness_fault)
        VECTOR_PUSH(&l->harness_faults, *b);
    else
        VECTOR_PUSH(&l->bugs, *b);
}

static bool triage(bug_list *l, const suspect *s, bug *b)
{
    if (is_muted(l, &s->claimed) || !confirm_with_history(l, s, b))
        return false;
    if (is_muted(l, &b->finding)) {
        mute(l, &b->finding, &s->claimed);
        return false;
    }
    /* With other bugs known, the short trace could be one of theirs, and this one would be lost. */
    b->may_change_kind = !l->bugs.count;
    bool is_familiar = false;
    for (size_t i = 0; i < l->bugs.count; i++)
        is_familiar |= same_kind(&l->bugs.items[i].first_sign, &b->finding);
    bool real =
        shrink_bug(l->runner, b,
                   is_familiar || s->seconds_left < LEAST_SHRINK_SECONDS ? LEAST_SHRINK_SECONDS
                   : s->seconds_left < SHRINK_SECONDS                    ? s->seconds_left
                                                                         : SHRINK_SECONDS);
    if (real)
        drop_needless_variables(l->runner, b);
    else
        note_unconfirmed(l, &s->claimed);
    return real;
}

suspect_fate bug_list_examine(bug_list *l, const suspect *s, failure *why)
{
    bug b = {.found_after = s->seconds, .variables = s->variables};
    suspect_fate fate = SUSPECT_DISMISSED;
    l->runner->deadline = now() + SECONDS_FOR_A_SUSPECT + 10 * l->settings.call_limit;
    runner_set_variables(l->runner, &b.variables);
    if (triage(l, s, &b)) {
        learn_trigger(l, &b, l->goes_on);
        bug *known = same_bug_as(l, &b);
        known = known ? known : same_cause_as(l, &b);
        if (known) {
            store_other_way(l->out, known, &b);
        } else {
            prove(l, &b);
            fate = l->out && !store_bug(l->out, &b, &s->input, &l->settings, why) ? SUSPECT_UNSAVED
                   : b.finding.is_harness_fault ? SUSPECT_HARNESS_FAULT
                                                : SUSPECT_NEW;
        }
        get_past(l, &b, known, &s->claimed);
    }
    if (fate == SUSPECT_NEW || fate == SUSPECT_HARNESS_FAULT)
        enter(l, &b);
    else if (fate == SUSPECT_UNSAVED)
        l->unsaved = b;
    else
        bug_free(&b);
    return fate;
}

void bug_list_brief(const bug_list *l, job *j)
{
    for (size_t i = 0; i < l->muted.count; i++)
        job_learn(j, &l->muted.items[i]);
    for (; j->trigger_count < min_size(l->triggers.count, MAX_KNOWN); j->trigger_count++)
        j->triggers[j->trigger_count] = l->triggers.items[j->trigger_count];
    adopt_tolerances(&j->settings, &l->runner->settings);
}

/* A run that goes on past a kind of finding cannot tell that one of that kind is fixed. */
static bool is_passed_over(const bug_list *l, const finding *saved, const trace *calls)
{
    for (size_t i = 0; i < l->bugs.count; i++)
        if (goes_by(&l->bugs.items[i].finding, saved->kind))
            return true;
    return is_accepted(l->accepted, saved, calls);
}

static bool still_fails(bug_list *l, bug *b, bool goes_past_others)
{
    runner *r = l->runner;
    run_settings learnt = r->settings;
    if (!goes_past_others)
        adopt_tolerances(&r->settings, &(run_settings){.strict = false});
    r->deadline = now() + SECONDS_FOR_A_SUSPECT + 10 * l->settings.call_limit;
    bool fails = revisit_bug(r, b);
    r->settings = learnt;
    return fails;
}

bool bug_list_recall(bug_list *l, bug *b, bool goes_past_others)
{
    finding saved = b->finding;
    runner_set_variables(l->runner, &b->variables);
    if (!still_fails(l, b, goes_past_others)) {
        if (l->runner->status->verdict == RUN_CLEAN && !interrupted() &&
            !(goes_past_others && is_passed_over(l, &saved, &b->calls)))
            add_word(&l->fixed, "%s", b->folder);
        else if (l->runner->status->verdict != RUN_CLEAN)
            add_word(&l->not_replayed, "%s", b->folder);
        bug_free(b);
        return true;
    }
    if (!goes_past_others && saved.kind[0] && strcmp(saved.kind, b->finding.kind) != 0) {
        b->finding = saved;
        return false;
    }
    trace_detach(&b->calls);
    learn_trigger(l, b, true);
    diagnose(l, b);
    prove(l, b);
    get_past(l, b, same_bug_as(l, b), &(finding){0});
    enter(l, b);
    return true;
}

static size_t count_open(const bug *bugs, size_t count)
{
    size_t open = 0;
    for (size_t i = 0; i < count; i++)
        open += !bugs[i].is_accepted;
    return open;
}

size_t bug_list_open_bugs(const bug_list *l)
{
    return count_open(l->bugs.items, l->bugs.count);
}

size_t bug_list_open_harness_faults(const bug_list *l)
{
    return count_open(l->harness_faults.items, l->harness_faults.count);
}

void bug_list_free(bug_list *l)
{
    for (size_t i = 0; i < l->bugs.count; i++)
        bug_free(&l->bugs.items[i]);
    for (size_t i = 0; i < l->harness_faults.count; i++)
        bug_free(&l->harness_faults.items[i]);
    free(l->harness_faults.items);
    path_list_free(&l->unconfirmed_kinds);
    path_list_free(&l->not_replayed);
    path_list_free(&l->fixed);
    bug_free(&l->unsaved);
    free(l->bugs.items);
    free(l->triggers.items);
    free(l->muted.items);
}

#include "fuzz/campaign/bug_list.h"

#include "base/clock.h"
#include "base/process.h"

#include "fuzz/findings/needed_variables.h"
#include "fuzz/findings/same_bug.h"
#include "fuzz/findings/shrink.h"
#include "fuzz/findings/triage.h"
#include "fuzz/replay/tolerance.h"

#include <stdlib.h>
#include <string.h>

#define SHRINK_SECONDS 20.0
#define LEAST_SHRINK_SECONDS 2.0
#define SECONDS_FOR_A_SUSPECT 90.0
#define SECONDS_TO_CONFIRM 10.0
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

static bool is_avoided(const bug_list *l, const trace *t)
{
    return is_explained(t, NULL, l->triggers.items, l->triggers.count);
}

static void take_last_calls(const bug_list *l, const suspect *s, size_t length, trace *t)
{
    length = min_size(length, s->calls.count);
    trace_copy(t, &(trace){s->calls.items + s->calls.count - length, length, .capacity = 0});
    trace_repair(t);
    if (l->runner->session->tested.takes_heap_limit)
        state_ceiling(t, FUZZING_MAX_HEAP);
}

/* Calls that are steered round may hold a second bug, which fails in another way. */
static bool shows_beside_known_bug(bug_list *l, const suspect *s, size_t length, bug *b)
{
    take_last_calls(l, s, length, &b->calls);
    return is_avoided(l, &b->calls) && s->claimed.kind[0] &&
           !is_explained(&b->calls, &s->claimed, l->triggers.items, l->triggers.count) &&
           confirm_hastily(l->runner, b, false) &&
           !is_explained(&b->calls, &b->finding, l->triggers.items, l->triggers.count);
}

/* The last trace alone, then with ever more of its history. A suspect may be older than a trigger
 * that explains it, and is then not worth any patience. */
static bool confirm_with_history(bug_list *l, const suspect *s, bug *b)
{
    size_t length = s->calls.count - min_size(s->last, s->calls.count);
    if (shows_beside_known_bug(l, s, length, b))
        return true;
    for (bool is_last_avoided = is_avoided(l, &b->calls);; length = 8 * length + 8) {
        bool is_whole = length >= s->calls.count || is_last_avoided;
        take_last_calls(l, s, length, &b->calls);
        bool is_stale = steer(&b->calls, l->triggers.items, l->triggers.count);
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

/* A worker looks at less of our own allocators after each call, so it may have met the bug under
 * another name. */
static void mute(bug_list *l, const finding *confirmed, const finding *claimed)
{
    if (!is_muted(l, confirmed))
        VECTOR_PUSH(&l->muted, *confirmed);
    bool is_alias = !l->runner->session->tested.foreign || is_hasty_kind(claimed);
    if (is_alias && claimed->kind[0] && !is_muted(l, claimed))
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

/* True if traces now go further than before. */
static bool go_on_past(bug_list *l, const bug *b, const bug *known)
{
    run_settings *settings = &l->runner->settings, before = *settings;
    call_set kinds = b->trigger.kinds;
    if (b->finding.call - 1 < b->calls.count)
        set_add(&kinds, b->calls.items[b->finding.call - 1].kind);
    /* Undefined behaviour is told by its line, so going on past it hides nothing else. */
    if ((b->trigger.when != IN_ANY_TRACE && !b->first_sign.location[0]) ||
        !tolerate(settings, &b->first_sign, known && known->duplicates > 1 ? every_call() : kinds))
        return false;
    if (known && known->duplicates > 1 && is_about_alignment(&b->first_sign))
        tolerate_misalignment(settings);
    return adopt_tolerances(&before, settings);
}

/* Going on past a bug hides least, then steering round it, then ignoring its kind. Returns true for
 * the first. */
static bool get_past(bug_list *l, const bug *b, bug *known, const finding *claimed)
{
    trigger g = b->trigger;
    g.signature = claimed->kind[0] ? signature_of(claimed) : g.signature;
    /* What was steered round already says nothing of how well that works. */
    known = is_avoided(l, &b->calls) ? NULL : known;
    if (known && known->trigger.when == g.when && sets_meet(&known->trigger.kinds, &g.kinds) &&
        ++known->duplicates > 1) {
        g.least = min_size(g.least, known->trigger.least);
        g.most = max_size(g.most, known->trigger.most);
        g.least_alignment = min_size(g.least_alignment, known->trigger.least_alignment);
    } else if (known) {
        known->duplicates++;
    }
    if (go_on_past(l, b, known))
        return true;
    if (is_unavoidable(&g) || (known && known->duplicates >= DUPLICATES_BEFORE_MUTING))
        mute(l, &b->first_sign, claimed);
    else
        VECTOR_PUSH(&l->triggers, g);
    return false;
}

static void learn_trigger(bug_list *l, bug *b, bool may_experiment)
{
    b->first_sign = b->finding;
    b->trigger = find_bugs_trigger(l->runner, b, may_experiment);
}

/* The first that `b` looks like, of the bugs and so many unsettled failures. */
static bug *known_bug_like(const bug_list *l, const bug *b, size_t unsettled)
{
    bug *known = same_bug_as(l, b);
    for (size_t i = 0; !known && i < l->bugs.count + unsettled; i++) {
        shrunk_failure *other = i < l->bugs.count ? NULL : &l->unsettled.items[i - l->bugs.count];
        bug *candidate = other ? &other->bug : &l->bugs.items[i];
        if ((!other || other->looks_new) &&
            (have_same_cause(&candidate->finding, &b->finding) || same_bug_among(candidate, 1, b)))
            known = candidate;
    }
    return known;
}

static void diagnose(bug_list *l, bug *b)
{
    l->runner->deadline = now() + SECONDS_FOR_A_SUSPECT + 10 * l->settings.call_limit;
    diagnose_bug(l->runner, b);
    b->is_accepted = is_accepted(l->accepted, &b->finding, &b->calls);
}

static void enter(bug_list *l, const bug *b)
{
    if (b->finding.is_harness_fault)
        VECTOR_PUSH(&l->harness_faults, *b);
    else
        VECTOR_PUSH(&l->bugs, *b);
}

static bool is_familiar(const bug_list *l, const finding *f)
{
    bool is = false;
    for (size_t i = 0; i < l->bugs.count; i++)
        is |= same_kind(&l->bugs.items[i].first_sign, f);
    for (size_t i = 0; i < l->unsettled.count; i++)
        is |= same_kind(&l->unsettled.items[i].bug.first_sign, f);
    return is;
}

static bool triage(bug_list *l, const suspect *s, bug *b, double seconds)
{
    if (is_muted(l, &s->claimed) || !confirm_with_history(l, s, b))
        return false;
    if (is_muted(l, &b->finding)) {
        mute(l, &b->finding, &s->claimed);
        return false;
    }
    /* With other bugs known, the short trace could be one of theirs, and this one would be lost. */
    b->may_change_kind = !l->bugs.count && !l->unsettled.count;
    bool real =
        shrink_bug(l->runner, b, is_familiar(l, &b->finding) ? LEAST_SHRINK_SECONDS : seconds);
    if (real)
        drop_needless_variables(l->runner, b);
    else
        note_unconfirmed(l, &s->claimed);
    return real;
}

static double lesser(double a, double b)
{
    return a < b ? a : b;
}

/* Returns the seconds for the shrinker's main passes. Other failures may be waiting, so one gets
 * only a part of the time that is left. A run that confirms a hang or a leak cannot be hurried. */
static double allot_time(bug_list *l, const suspect *s)
{
    double seconds = lesser(s->seconds_left / (l->goes_on ? 4 : 1), SHRINK_SECONDS);
    double most = s->seconds_left + SECONDS_OF_OVERTIME;
    seconds = seconds < LEAST_SHRINK_SECONDS ? LEAST_SHRINK_SECONDS : seconds;
    most = lesser(most < 1 ? 1 : most, l->goes_on ? 2 * seconds : SECONDS_FOR_A_SUSPECT);
    l->runner->search_ends = now() + most;
    l->runner->deadline = l->runner->search_ends + SECONDS_TO_CONFIRM + 3 * l->settings.call_limit;
    return seconds;
}

bool bug_list_examine(bug_list *l, const suspect *s)
{
    shrunk_failure new = {.bug = {.found_after = s->seconds, .variables = s->variables}};
    bug *b = &new.bug;
    runner_set_variables(l->runner, &b->variables);
    bool is_real = triage(l, s, b, allot_time(l, s));
    l->runner->search_ends = 0;
    if (!is_real) {
        bug_free(b);
        return true;
    }
    learn_trigger(l, b, l->goes_on && s->seconds_left > 0);
    diagnose(l, b);
    bug *known = known_bug_like(l, b, l->unsettled.count);
    bool was_in_the_way = get_past(l, b, known, &s->claimed) && s->claimed.kind[0] &&
                          signature_of(&b->first_sign) != signature_of(&s->claimed);
    new.looks_new = !known;
    VECTOR_RESERVE(&new.input, s->input.count + 1);
    if ((new.input.count = s->input.count))
        memcpy(new.input.items, s->input.items, s->input.count);
    VECTOR_PUSH(&l->unsettled, new);
    return !was_in_the_way;
}

static void start_proofs(bug_list *l, size_t most)
{
    for (size_t i = 0, running = 0; l->out && i < l->unsettled.count && running < most; i++) {
        shrunk_failure *f = &l->unsettled.items[i];
        if (f->looks_new && !f->proof.process)
            f->proof = start_proof(&f->bug, &l->settings);
        running += f->looks_new && !finish_proof(&f->proof, &f->bug);
    }
}

static suspect_fate store_and_enter(bug_list *l, shrunk_failure *f, failure *why)
{
    if (l->out && !store_bug(l->out, &f->bug, &f->input, &l->settings, why)) {
        l->unsaved = f->bug;
        return SUSPECT_UNSAVED;
    }
    enter(l, &f->bug);
    return f->bug.finding.is_harness_fault ? SUSPECT_HARNESS_FAULT : SUSPECT_NEW;
}

suspect_fate bug_list_settle(bug_list *l, size_t most_proofs, failure *why)
{
    suspect_fate fate = SUSPECT_DISMISSED;
    while (l->unsettled.count && fate == SUSPECT_DISMISSED) {
        shrunk_failure *first = l->unsettled.items;
        /* What it looked like may have turned out to be a fault of the harness. */
        bug *known = first->looks_new ? NULL : known_bug_like(l, &first->bug, 0);
        first->looks_new = !known;
        start_proofs(l, most_proofs);
        if (known) {
            store_other_way(l->out, known, &first->bug);
            bug_free(&first->bug);
        } else if (first->proof.process > 0) {
            break;
        } else {
            fate = store_and_enter(l, first, why);
        }
        free(first->input.items);
        memmove(first, first + 1, --l->unsettled.count * sizeof *first);
    }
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
        l->runner->blur = 0;
        return false;
    }
    trace_detach(&b->calls);
    learn_trigger(l, b, true);
    diagnose(l, b);
    l->runner->blur = 0;
    prove_bug(b, &l->settings);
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

size_t bug_list_likely_bugs(const bug_list *l)
{
    size_t count = bug_list_open_bugs(l);
    for (size_t i = 0; i < l->unsettled.count; i++)
        count += l->unsettled.items[i].looks_new && !l->unsettled.items[i].bug.is_accepted;
    return count;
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
    for (size_t i = 0; i < l->unsettled.count; i++) {
        bug_free(&l->unsettled.items[i].bug);
        free(l->unsettled.items[i].input.items);
    }
    free(l->unsettled.items);
    free(l->harness_faults.items);
    path_list_free(&l->unconfirmed_kinds);
    path_list_free(&l->not_replayed);
    path_list_free(&l->fixed);
    bug_free(&l->unsaved);
    free(l->bugs.items);
    free(l->triggers.items);
    free(l->muted.items);
}

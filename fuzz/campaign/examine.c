/* From a suspect to a shrunk failure that the engines can get past. */
#include "fuzz/campaign/examine.h"

#include "base/clock.h"
#include "base/process.h"
#include "fuzz/findings/needed_variables.h"
#include "fuzz/findings/shrink.h"
#include "fuzz/findings/triage.h"
#include "fuzz/replay/tolerance.h"

#include <string.h>

#define SHRINK_SECONDS 20.0
#define LEAST_SHRINK_SECONDS 2.0
#define SECONDS_FOR_A_LEAK 10.0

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

static const trigger *known_trigger(const bug_list *l, const trace *t, const finding *f)
{
    return trigger_met(t, f, l->triggers.items, l->triggers.count);
}

static void take_last_calls(const bug_list *l, const suspect *s, size_t length, trace *t)
{
    length = min_size(length, s->calls.count);
    trace_copy(t, &(trace){s->calls.items + s->calls.count - length, length, .capacity = 0});
    trace_repair(t);
    if (l->runner->session->tested.takes_heap_limit)
        state_ceiling(t, FUZZING_MAX_HEAP);
}

/* The last trace alone, then with ever more of its history. A suspect may be older than a trigger
 * that explains it, and is then not worth any patience. But calls that are steered round may also
 * hold a second bug, which fails in another way. */
static bool confirm_with_history(bug_list *l, const suspect *s, bug *b, const trigger **avoided)
{
    size_t length = s->last_length ? s->last_length : s->calls.count;
    take_last_calls(l, s, length, &b->calls);
    const trigger *met = *avoided = known_trigger(l, &b->calls, NULL);
    if (met && s->claimed.kind[0] && !known_trigger(l, &b->calls, &s->claimed) &&
        confirm_hastily(l->runner, b, false) && !known_trigger(l, &b->calls, &b->finding))
        return true;
    for (*avoided = NULL;; length = 8 * length + 8) {
        bool is_whole = length >= s->calls.count || met;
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

static double seconds_to_confirm(const bug_list *l)
{
    return SECONDS_FOR_A_LEAK + 3 * l->settings.call_limit;
}

void study_bug(bug_list *l, bug *b, bool may_experiment)
{
    runner *r = l->runner;
    b->first_sign = b->finding;
    b->trigger = find_bugs_trigger(r, b, may_experiment);
    r->deadline = now() + seconds_to_confirm(l);
    r->settings.call_limit /= is_hasty_kind(&b->finding) ? 10 : 1;
    diagnose_bug(r, b);
    r->settings.call_limit = l->settings.call_limit;
    b->is_accepted = is_accepted(l->accepted, &b->finding, &b->calls);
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

static void tolerate_if_other(runner *r, const finding *known, const finding *claimed)
{
    if (claimed->kind[0] && !same_kind(known, claimed) && rule_named(known->kind) != RULES)
        tolerate(&r->settings, known, every_call());
}

/* The engine may have gone past a known, harmless failure in a call that has not had it before.
 * Shrinking that one would only find the known bug again. */
static void look_past_known_kinds(bug_list *l, const finding *claimed)
{
    for (size_t i = 0; i < l->bugs.count; i++)
        tolerate_if_other(l->runner, &l->bugs.items[i].first_sign, claimed);
    for (size_t i = 0; i < l->unsettled.count; i++)
        tolerate_if_other(l->runner, &l->unsettled.items[i].bug.first_sign, claimed);
}

static bool triage(bug_list *l, const suspect *s, bug *b, double seconds, const trigger **avoided)
{
    if (is_muted(l, &s->claimed) || !confirm_with_history(l, s, b, avoided))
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
    l->runner->deadline = l->runner->search_ends + seconds_to_confirm(l);
    return seconds;
}

bool bug_list_examine(bug_list *l, const suspect *s)
{
    shrunk_failure new = {.bug = {.found_after = s->seconds, .variables = s->variables}};
    bug *b = &new.bug;
    const trigger *avoided = NULL;
    runner_set_variables(l->runner, &b->variables);
    const run_settings usual = l->runner->settings;
    look_past_known_kinds(l, &s->claimed);
    bool is_real = triage(l, s, b, allot_time(l, s), &avoided);
    l->runner->search_ends = 0;
    if (is_real)
        study_bug(l, b, l->goes_on && s->seconds_left > 0);
    adopt_tolerances(&l->runner->settings, &usual);
    if (!is_real) {
        bug_free(b);
        return true;
    }
    bug *known = known_bug_like(l, b, l->unsettled.count);
    bool was_in_the_way = get_past(l, b, known, &s->claimed, avoided) && s->claimed.kind[0] &&
                          signature_of(&b->first_sign) != signature_of(&s->claimed);
    new.looks_new = !known;
    VECTOR_RESERVE(&new.input, s->input.count + 1);
    if ((new.input.count = s->input.count))
        memcpy(new.input.items, s->input.items, s->input.count);
    VECTOR_PUSH(&l->unsettled, new);
    return !was_in_the_way;
}

/* The findings that earlier campaigns saved, replayed before a new one begins. */
#include "fuzz/campaign/examine.h"

#include "base/clock.h"
#include "base/process.h"
#include "fuzz/findings/triage.h"
#include "fuzz/targets/variable_text.h"
#include "trace/read.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>

static bool was_found_in_another(const bug_list *l, const finding *saved)
{
    const run_status *status = l->runner->status;
    for (size_t i = 0; i < ACTORS; i++)
        if (strcmp(status->actor_names[i], saved->culprit) == 0)
            return false;
    /* A user's library may have a new name with each version. */
    return is_built_in(l->settings.target) || is_built_in(saved->culprit);
}

/* Without its judge a finding would look fixed. */
static const char *reason_to_leave(const bug_list *l, const bug *b)
{
    const finding *saved = &b->finding;
    if (saved->culprit[0] && was_found_in_another(l, saved))
        return "it was found in another allocator";
    if (b->variables.count && is_built_in(l->settings.target))
        return "it needs --env, which a built-in allocator does not take";
    if (l->settings.absent_judges)
        return "it may need a judge that was left out";
    if (is_deviation(saved->kind) &&
        !(l->runner->session->contract.terms.denied & RULE_BIT(rule_named(saved->kind))))
        return "it needs --strict or --deny";
    if (strcmp(saved->kind, "data-race") == 0 && !l->settings.concurrent)
        return "it needs --concurrent";
    return NULL;
}

static bool load(bug_list *l, bug *b)
{
    char *path = new_text("%s/%s/min.trace", l->out, b->folder);
    failure why;
    bool loaded = trace_load(path, (read_options){.misuse = l->settings.misuse}, &b->calls, &why) &&
                  read_saved_variables(path, &b->variables, &why);
    read_bug_heading(path, &b->finding);
    const char *reason = loaded ? reason_to_leave(l, b) : why.text;
    if (reason) {
        notice("%s/%s is not replayed: %s", l->out, b->folder, reason);
        add_word(&l->not_replayed, "%s", b->folder);
    }
    free(path);
    return !reason;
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

/* Takes over a saved finding, as known or as fixed. False, and it stays the caller's, if it fails
 * with another kind than it was saved with: it may then be tried again, past the other bugs. */
static bool recall(bug_list *l, bug *b, bool goes_past_others)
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
    study_bug(l, b, true);
    l->runner->blur = 0;
    prove_bug(b, &l->settings, l->objects);
    get_past(l, b, known_bug_like(l, b, 0), &(finding){0}, NULL);
    enter_bug(l, b);
    return true;
}

static int is_finding(const struct dirent *entry)
{
    return entry->d_name[0] != '.' && entry->d_type != DT_REG;
}

void replay_saved_findings(bug_list *l)
{
    char *folder = new_text("%s/findings", l->out);
    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, is_finding, alphasort);
    VECTOR(bug) hidden = {0};
    sweep_drafts(l->out);
    for (int i = 0; i < count; i++) {
        bug b = {.folder = new_text("findings/%s", entries[i]->d_name), .is_known = true};
        if (interrupted() || !load(l, &b))
            bug_free(&b);
        else if (!recall(l, &b, false))
            VECTOR_PUSH(&hidden, b);
        free(entries[i]);
    }
    /* By now the runner goes on past the bugs that stood in their way. */
    for (size_t i = 0; i < hidden.count; i++)
        recall(l, &hidden.items[i], true);
    free(hidden.items);
    free(entries);
    free(folder);
}

#include "fuzz/findings/proof.h"

#include "fuzz/children/cause.h"
#include "fuzz/findings/accepted.h"

#include <stdlib.h>
#include <string.h>

/* The trace was found by going on past accepted and known bugs. A replay goes past only those that
 * it is told of. */
static void find_what_is_in_the_way(runner *r, bug *b)
{
    static const run_settings intolerant;
    const finding *met = &r->status->finding, *goal = &b->finding;
    run_settings learnt = r->settings;
    failure ignored;
    bool goes_on = adopt_tolerances(&r->settings, &intolerant);
    while (goes_on && runner_replay(r, &b->calls) == RUN_FOUND) {
        bool is_same_kind = same_kind(met, goal);
        if (is_same_kind && strcmp(met->location, goal->location) == 0)
            break;
        run_settings before = r->settings;
        accepted_list unused = {0};
        char *entry = new_text("%s%s%s", met->kind, is_same_kind ? "@" : "",
                               is_same_kind ? met->location : "");
        goes_on = accept_finding(&unused, &r->settings, entry, &ignored) &&
                  adopt_tolerances(&before, &r->settings);
        if (goes_on)
            VECTOR_PUSH(&b->in_the_way, entry);
        else
            free(entry);
        path_list_free(&unused);
    }
    r->settings = learnt;
}

/* A failure that takes luck may have had none. That excuses no glibc, whose threads and system
 * calls the harness stands in for. */
static const char *why_it_stands(const bug *b, const run_settings *settings)
{
    const char *reason = why_it_may_pass(&b->calls, &b->finding, settings);
    bool takes_luck = (bug_is_rare(b) || trace_is_concurrent(&b->calls)) &&
                      strcmp(b->finding.culprit, "glibc") != 0;
    return reason || !takes_luck ? reason : "the failure shows only sometimes";
}

void diagnose_bug(runner *r, bug *b)
{
    find_what_is_in_the_way(r, b);
    if (!bug_is_rare(b) || b->depends_on_layout)
        name_cause(r, &b->calls, &b->finding);
}

void prove_bug(bug *b, const run_settings *settings)
{
    b->reproducer = try_reproducer(&b->calls, failure_of(b), settings);
    if (b->reproducer.fate == REPRODUCER_PASSES && !b->finding.is_harness_fault &&
        !(b->why_it_stands = why_it_stands(b, settings)))
        b->finding.is_harness_fault = true;
}

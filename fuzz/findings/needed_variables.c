#include "fuzz/findings/needed_variables.h"

#include "base/process.h"
#include "fuzz/findings/shrink.h"
#include "fuzz/findings/triage.h"

#include <stdlib.h>

static bool fails_under(runner *r, const bug *b, const variable_list *variables)
{
    bug trial = {.calls = b->calls};
    runner_set_variables(r, variables);
    return !interrupted() && confirm_hastily(r, &trial, bug_is_rare(b)) &&
           fails_alike(&trial.finding, &b->finding, &b->calls);
}

/* One may be needed only beside another, so each success is followed by a new pass. */
static variable_list find_needed(runner *r, const bug *b)
{
    variable_list needed = {0};
    if (fails_under(r, b, &needed))
        return needed;
    needed = b->variables;
    for (size_t i = 0; needed.count > 1 && i < needed.count;) {
        variable_list rest = variables_without(&needed, i++);
        if (fails_under(r, b, &rest)) {
            needed = rest;
            i = 0;
        }
    }
    return needed;
}

/* The search is hasty, and the bug's report must be of a run under the variables that it names. */
static void adopt_if_it_holds(runner *r, bug *b, const variable_list *needed)
{
    bug plainer = *b;
    plainer.log = NULL;
    plainer.variables = *needed;
    runner_set_variables(r, needed);
    bool holds = revisit_bug(r, &plainer) && fails_alike(&plainer.finding, &b->finding, &b->calls);
    free(holds ? b->log : plainer.log);
    if (holds)
        *b = plainer;
}

void drop_needless_variables(runner *r, bug *b)
{
    if (!b->variables.count)
        return;
    variable_list needed = find_needed(r, b);
    if (needed.count < b->variables.count)
        adopt_if_it_holds(r, b, &needed);
    runner_set_variables(r, &b->variables);
}

#include "fuzz/findings/triage.h"

#include "base/clock.h"
#include "fuzz/findings/shrink.h"

#include <stdlib.h>

bool confirm_bug(runner *r, bug *b)
{
    r->hurried = true;
    bool found = runner_replay(r, &b->calls) == RUN_FOUND;
    r->hurried = false;
    if (found)
        b->finding = r->status->finding;
    return found;
}

void shrink_bug(runner *r, bug *b, double seconds)
{
    trace shorter = {0};
    trace_copy(&shorter, &b->calls);
    shrink(&(shrinker){r, &shorter, b->finding, now() + seconds, 0});
    /* The shrinker is hasty about hangs, so its result may not hold. */
    if (runner_replay(r, &shorter) == RUN_FOUND && same_kind(&r->status->finding, &b->finding))
        trace_copy(&b->calls, &shorter);
    else
        runner_replay(r, &b->calls);
    if (r->status->verdict == RUN_FOUND)
        b->finding = r->status->finding;
    free(b->log);
    b->log = new_text("%s", (char *)r->log.items);
    trace_free(&shorter);
}

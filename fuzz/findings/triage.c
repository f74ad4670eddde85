#include "fuzz/findings/triage.h"

#include "base/clock.h"
#include "fuzz/findings/shrink.h"

#include <stdlib.h>

enum {
    SURE_AFTER = 3,
    ENOUGH_SIGHTINGS = 8,
    MAX_ATTEMPTS = 100000,
    ATTEMPTS_IF_RESETTABLE = 2
};
#define SECONDS_TO_CONFIRM 1.0
#define SECONDS_FOR_A_RARE_BUG 4.0

static bool confirm_once(runner *r, bug *b, size_t attempts, double deadline)
{
    runner_dismiss(r);
    size_t made = runner_persist(r, &b->calls, attempts, deadline);
    if (!made || r->status->verdict != RUN_FOUND)
        return false;
    b->finding = r->status->finding;
    b->attempts += made;
    b->sightings++;
    return true;
}

bool confirm_bug(runner *r, bug *b)
{
    bool may_vary = !r->session->subject.resettable || trace_is_concurrent(&b->calls);
    b->attempts = b->sightings = 0;
    return confirm_once(r, b, may_vary ? MAX_ATTEMPTS : ATTEMPTS_IF_RESETTABLE,
                        now() + SECONDS_TO_CONFIRM);
}

/* A bug that shows at once, three times running, is taken to show always. */
static void count_sightings(runner *r, bug *b)
{
    finding first = b->finding;
    double deadline = now() + SECONDS_TO_CONFIRM;
    while (now() < deadline && b->sightings < (bug_is_rare(b) ? ENOUGH_SIGHTINGS : SURE_AFTER) &&
           confirm_once(r, b, MAX_ATTEMPTS, deadline))
        continue;
    b->finding = first;
}

void shrink_bug(runner *r, bug *b, double seconds)
{
    bug shorter = {0};
    r->hurried = true;
    count_sightings(r, b);
    trace_copy(&shorter.calls, &b->calls);
    size_t attempts = bug_is_rare(b) ? 3 * b->attempts / b->sightings : 1;
    if (attempts > 1 && seconds < 60)
        seconds = SECONDS_FOR_A_RARE_BUG;
    shrink(&(shrinker){r, &shorter.calls, b->finding, now() + seconds, attempts});
    r->hurried = false;
    /* The shrinker is hasty about hangs and growth, so its result may not hold. */
    if (confirm_bug(r, &shorter) && fails_alike(&shorter.finding, &b->finding, &shorter.calls)) {
        trace_copy(&b->calls, &shorter.calls);
        b->finding = shorter.finding;
        b->attempts = shorter.attempts;
        b->sightings = shorter.sightings;
    } else {
        confirm_once(r, b, MAX_ATTEMPTS, now() + SECONDS_TO_CONFIRM);
    }
    free(b->log);
    b->log = new_text("%s", (char *)r->log.items);
    b->repeated_calls = r->status->repeated_calls;
    r->hurried = true;
    if (attempts > 1)
        count_sightings(r, b);
    r->hurried = false;
    bug_free(&shorter);
}

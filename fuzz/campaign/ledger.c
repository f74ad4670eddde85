#include "fuzz/campaign/ledger.h"

#include "fuzz/findings/triage.h"
#include "trace/binary.h"

#include <stdlib.h>

#define SHRINK_SECONDS 20.0

/* An engine's heap has a ceiling, so a trace that is to run as it did there must state it. */
static void state_ceiling(trace *t, size_t ceiling)
{
    trace limited = {0};
    VECTOR_PUSH(&limited, (op){OP_HEAP_LIMIT, MAIN_THREAD, NO_SLOT, NO_SLOT, .size = ceiling});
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

static bool is_known(const ledger *l, const finding *f)
{
    for (size_t i = 0; i < l->bugs.count; i++)
        if (same_kind(&l->bugs.items[i].finding, f))
            return true;
    return false;
}

suspect_fate ledger_examine(ledger *l, const bytes *input, double seconds, finding *confirmed,
                            failure *why)
{
    bug b = {.found_after = seconds};
    trace_decode(input->items, input->count, l->runner->settings.misuse, &b.calls);
    state_ceiling(&b.calls, FUZZING_MAX_HEAP);
    bool real = confirm_bug(l->runner, &b);
    *confirmed = b.finding;
    l->unconfirmed += !real;
    if (!real || is_known(l, &b.finding)) {
        bug_free(&b);
        return real ? SUSPECT_KNOWN : SUSPECT_UNCONFIRMED;
    }
    shrink_bug(l->runner, &b, SHRINK_SECONDS);
    bool stored = store_bug(l->out, &b, input, &l->runner->settings, why);
    if (stored)
        VECTOR_PUSH(&l->bugs, b);
    else
        bug_free(&b);
    return stored ? SUSPECT_NEW : SUSPECT_UNSAVED;
}

void ledger_free(ledger *l)
{
    for (size_t i = 0; i < l->bugs.count; i++)
        bug_free(&l->bugs.items[i]);
    free(l->bugs.items);
}

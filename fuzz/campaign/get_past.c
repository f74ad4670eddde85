/* Keeping a known bug out of the search's way. */
#include "fuzz/campaign/examine.h"

#include "fuzz/findings/same_bug.h"
#include "fuzz/findings/shrink.h"
#include "fuzz/replay/tolerance.h"

enum {
    DUPLICATES_BEFORE_MUTING = 6
};

bool is_muted(const bug_list *l, const finding *f)
{
    for (size_t i = 0; i < l->muted.count; i++)
        if (same_failure(&l->muted.items[i], f))
            return true;
    return false;
}

/* A worker looks at less of our own allocators after each call, so it may have met the bug under
 * another name. An assertion's words may hold the name of the program. */
void mute(bug_list *l, const finding *confirmed, const finding *claimed)
{
    if (!is_muted(l, confirmed))
        VECTOR_PUSH(&l->muted, *confirmed);
    bool is_alias = !l->runner->session->tested.foreign || is_hasty_kind(claimed) ||
                    same_kind(claimed, confirmed);
    if (is_alias && claimed->kind[0] && !is_muted(l, claimed))
        VECTOR_PUSH(&l->muted, *claimed);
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

bool get_past(bug_list *l, const bug *b, bug *known, const finding *claimed, const trigger *avoided)
{
    trigger g = avoided && known ? *avoided : b->trigger;
    g.signature = claimed->kind[0] ? signature_of(claimed) : g.signature;
    g.site = claimed->kind[0] ? claimed->site : g.site;
    /* A failure that was sought among the avoided calls says nothing against the steering. */
    known = avoided ? NULL : known;
    if (known && known->duplicates++)
        broaden(&g, &known->trigger, known->duplicates > 2);
    if (go_on_past(l, b, known))
        return true;
    if (is_unavoidable(&g) || (known && known->duplicates >= DUPLICATES_BEFORE_MUTING))
        mute(l, &b->first_sign, claimed);
    else
        VECTOR_PUSH(&l->triggers, g);
    return false;
}

void bug_list_brief(const bug_list *l, job *j)
{
    for (size_t i = 0; i < l->muted.count; i++)
        job_learn(j, &l->muted.items[i]);
    for (; j->trigger_count < min_size(l->triggers.count, MAX_KNOWN); j->trigger_count++)
        j->triggers[j->trigger_count] = l->triggers.items[j->trigger_count];
    adopt_tolerances(&j->settings, &l->runner->settings);
}

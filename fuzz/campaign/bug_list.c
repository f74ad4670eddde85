#include "fuzz/campaign/examine.h"

#include "fuzz/findings/same_bug.h"

#include <stdlib.h>
#include <string.h>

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

bug *known_bug_like(const bug_list *l, const bug *b, size_t unsettled)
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

void enter_bug(bug_list *l, const bug *b)
{
    if (b->finding.is_harness_fault)
        VECTOR_PUSH(&l->harness_faults, *b);
    else
        VECTOR_PUSH(&l->bugs, *b);
}

static void start_proofs(bug_list *l, size_t most)
{
    for (size_t i = 0, running = 0; l->out && i < l->unsettled.count && running < most; i++) {
        shrunk_failure *f = &l->unsettled.items[i];
        if (f->looks_new && !f->proof.process)
            f->proof = start_proof(&f->bug, &l->settings, l->objects);
        running += f->looks_new && !finish_proof(&f->proof, &f->bug);
    }
}

static suspect_fate store_and_enter(bug_list *l, shrunk_failure *f, failure *why)
{
    if (l->out && !store_bug(l->out, &f->bug, &f->input, &l->settings, why)) {
        l->unsaved = f->bug;
        return SUSPECT_UNSAVED;
    }
    enter_bug(l, &f->bug);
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

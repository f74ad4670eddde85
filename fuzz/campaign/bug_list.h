/* The bugs of a campaign: each suspect is confirmed, told from the known ones, shrunk and stored.
 */
#pragma once

#include "fuzz/engine/job.h"
#include "fuzz/findings/accepted.h"
#include "fuzz/findings/store.h"

typedef struct {
    runner *runner;
    const char *out; /* or NULL, to store nothing and try no reproducer */
    const accepted_list *accepted;
    bool goes_on;          /* after the next bug, so it is worth learning how to get past it */
    run_settings settings; /* as the user gave them; the runner's come to tolerate more */
    VECTOR(bug) bugs;
    VECTOR(bug) harness_faults; /* failures that say nothing of the allocator */
    bug unsaved;                /* one that could not be written, which ends the campaign */
    path_list fixed; /* the folders of saved findings that no longer fail, named as a bug's is */
    VECTOR(trigger) triggers; /* to steer round */
    VECTOR(finding) muted;    /* kinds that cannot be steered round, and are not looked at again */
    size_t unconfirmed;       /* suspects that a fresh process ran clean */
    path_list unconfirmed_kinds;
    path_list not_replayed; /* the folders of saved findings that were left out */
} bug_list;

typedef struct {
    trace calls;
    size_t last;                  /* where the failing trace begins, after its history */
    bytes input;                  /* as the engine had it */
    variable_list variables;      /* that it was met with */
    finding claimed;              /* its kind is empty after a crash */
    double seconds, seconds_left; /* of the campaign */
} suspect;

typedef enum {
    SUSPECT_DISMISSED,
    SUSPECT_NEW,           /* and the last of `bugs` */
    SUSPECT_HARNESS_FAULT, /* and the last of those */
    SUSPECT_UNSAVED,
} suspect_fate;

suspect_fate bug_list_examine(bug_list *l, const suspect *s, failure *why);
/* Tells an engine how to get past the bugs so far. */
void bug_list_brief(const bug_list *l, job *j);
/* Takes over a saved finding, as known or as fixed. False, and it stays the caller's, if it fails
 * with another kind than it was saved with: it may then be tried again, past the other bugs. */
bool bug_list_recall(bug_list *l, bug *b, bool goes_past_others);
/* Those that the user has not accepted. */
size_t bug_list_open_bugs(const bug_list *l);
size_t bug_list_open_harness_faults(const bug_list *l);
void bug_list_free(bug_list *l);

/* Each becomes one of the list's bugs, marked as known, or one of its fixed findings. One that
 * belongs to another allocator, or that needs a flag which was not given, is left out by name. */
void replay_saved_findings(bug_list *l);

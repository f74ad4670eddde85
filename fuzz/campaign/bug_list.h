/* The bugs of a campaign. A suspect is confirmed and shrunk, and the engines learn to get past it.
 * Then it waits its turn to be told from the known bugs, proven and stored. */
#pragma once

#include "fuzz/engine/job.h"
#include "fuzz/findings/accepted.h"
#include "fuzz/findings/proof.h"

/* How long past the end of a campaign its last failures may be shrunk. */
#define SECONDS_OF_OVERTIME 5.0

typedef struct {
    bug bug;
    bytes input; /* as the engine had it */
    bool looks_new;
    background_proof proof;
} shrunk_failure;

typedef struct {
    runner *runner;
    const char *out;     /* or NULL, to store nothing and try no reproducer */
    const char *objects; /* or NULL: a folder for what reproducers share */
    const accepted_list *accepted;
    bool goes_on;          /* after the next bug, so it is worth learning how to get past it */
    run_settings settings; /* as the user gave them; the runner's come to tolerate more */
    VECTOR(shrunk_failure) unsettled;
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
    size_t last_length;      /* of the failing trace, which ends them; 0 for all */
    bytes input;             /* as the engine had it */
    variable_list variables; /* that it was met with */
    finding claimed;         /* its kind is empty after a crash */
    double seconds;          /* into the campaign */
    double seconds_left;     /* of it; may be negative */
} suspect;

typedef enum {
    SUSPECT_DISMISSED,
    SUSPECT_NEW,           /* and the last of `bugs` */
    SUSPECT_HARNESS_FAULT, /* and the last of those */
    SUSPECT_UNSAVED,
} suspect_fate;

/* False if it met a harmless failure on the way, and is to be examined again past that. */
bool bug_list_examine(bug_list *l, const suspect *s);
/* Keeps so many proofs under way, and settles what it can without waiting, up to one new bug. */
suspect_fate bug_list_settle(bug_list *l, size_t most_proofs, failure *why);
/* Tells an engine how to get past the bugs so far. */
void bug_list_brief(const bug_list *l, job *j);
/* Those that the user has not accepted. */
size_t bug_list_open_bugs(const bug_list *l);
/* Those, and the unsettled failures that are likely to join them. */
size_t bug_list_likely_bugs(const bug_list *l);
size_t bug_list_open_harness_faults(const bug_list *l);
void bug_list_free(bug_list *l);

/* Each becomes one of the list's bugs, marked as known, or one of its fixed findings. One that
 * belongs to another allocator, or that needs a flag which was not given, is left out by name. */
void replay_saved_findings(bug_list *l);

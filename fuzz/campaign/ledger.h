/* The bugs of a campaign: each suspect is confirmed, told from the known ones, shrunk and stored.
 */
#pragma once

#include "fuzz/findings/store.h"

typedef struct {
    runner *runner;
    const char *out;
    VECTOR(bug) bugs;
    size_t unconfirmed; /* suspects that a fresh process ran clean */
} ledger;

typedef enum {
    SUSPECT_UNCONFIRMED,
    SUSPECT_KNOWN,
    SUSPECT_NEW,
    SUSPECT_UNSAVED, /* new, but it could not be stored */
} suspect_fate;

/* `input` is what the engine ran, `seconds` how far into the campaign. Sets `confirmed` to what a
 * fresh process found. A new bug is the last of `bugs`. */
suspect_fate ledger_examine(ledger *l, const bytes *input, double seconds, finding *confirmed,
                            failure *why);
void ledger_free(ledger *l);

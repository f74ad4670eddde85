/* From a trace that is thought to fail to a confirmed, shrunk bug. */
#pragma once

#include "fuzz/findings/store.h"

/* Replays `b->calls` in a fresh process. True, with `b->finding` set, if it fails there. */
bool confirm_bug(runner *r, bug *b);
/* The same, but quick to see a hang or growth. Only a patient one tries more than once. */
bool confirm_hastily(runner *r, bug *b, bool is_patient);
/* Shrinks for at most `seconds`, and replays the result for its full report. False if neither that
 * nor the original fails when given its time. */
bool shrink_bug(runner *r, bug *b, double seconds);
/* The full report of a trace that is short already. False if it does not fail. If it fails only
 * with its pauses moved, the runner's `blur` stays set. */
bool revisit_bug(runner *r, bug *b);
trigger find_bugs_trigger(runner *r, const bug *b, bool may_experiment);

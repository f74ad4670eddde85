/* From a trace that is thought to fail to a confirmed, shrunk bug. */
#pragma once

#include "fuzz/findings/store.h"

/* Replays `b->calls` in a fresh process. True, with `b->finding` set, if it fails there. */
bool confirm_bug(runner *r, bug *b);
/* Shrinks a confirmed bug for at most `seconds`, and replays the result for its full report. */
void shrink_bug(runner *r, bug *b, double seconds);

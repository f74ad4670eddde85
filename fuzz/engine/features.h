/* Heap states as coverage: which path a call took after which, on what size, and how full each bin
 * ends up. Branches alone cannot tell a merge into the last remainder from any other merge. */
#pragma once

#include "fuzz/engine/job.h"
#include "fuzz/replay/session.h"

/* From now on the session's traces set bytes of `map`, which has FEATURES of them. */
void features_listen(session *s, uint8_t *map);
void features_end_trace(session *s);

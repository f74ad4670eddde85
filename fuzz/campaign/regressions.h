/* The findings that earlier campaigns saved, replayed before a new one begins. */
#pragma once

#include "fuzz/campaign/bug_list.h"

/* Each becomes one of the list's bugs, marked as known, or one of its fixed findings. One that
 * belongs to another allocator, or that needs a flag which was not given, is left out by name. */
void replay_saved_findings(bug_list *l);

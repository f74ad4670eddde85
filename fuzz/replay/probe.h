/* Does the glibc at hand place blocks as the model does? */
#pragma once

#include "fuzz/replay/settings.h"

/* For a target that follows glibc: runs a fixed set of traces on glibc and the model, in a process
 * of their own. If they differ, says so and sets `glibc_unmatched`. */
void probe_glibc(run_settings *settings);

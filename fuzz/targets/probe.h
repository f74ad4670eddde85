/* By the rules of which release, if any, does the glibc at hand place blocks? */
#pragma once

#include "fuzz/targets/settings.h"

/* Where the settings involve a glibc: runs a fixed set of traces on it and on the model, in a
 * process of their own. Sets `glibc_release` to the release whose rules fit, and `glibc_standing`,
 * with a notice unless it is matched. A concurrent run has no reference, so the version decides. */
void probe_glibc(run_settings *settings);

/* Whether its allocator answers a first call. A `path` of NULL means the machine's. */
bool glibc_can_run(const char *path);
/* The release nearest to its version whose rules fit it, or 0. */
unsigned release_fitting(const char *path);

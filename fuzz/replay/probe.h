/* By the rules of which release, if any, does the glibc at hand place blocks? */
#pragma once

#include "fuzz/replay/settings.h"

/* For a target that follows glibc: runs a fixed set of traces on glibc and the model, in a process
 * of their own, and sets `glibc_release` to the release whose rules fit. If none does, or not the
 * one that was asked for, says so and sets `glibc_unmatched`. A concurrent run has no reference, so
 * the version alone decides. */
void probe_glibc(run_settings *settings);

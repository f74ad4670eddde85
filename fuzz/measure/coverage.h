/* Line and branch coverage of an allocator, through LLVM's tools. The counters are mapped onto a
 * file, so every child adds to them, and one that crashes loses nothing. */
#pragma once

#include "base/process.h"

typedef struct {
    const char *folder;   /* of the raw profiles */
    const char *library;  /* a user's allocator, or NULL */
    const char *built_in; /* else the name of ours */
} coverage;

/* Must come before the instrumented code is loaded. */
void coverage_direct_to(const char *folder);

/* Sums up the runs. With `total`, a profile that may exist, they are added to that file, and the
 * reports are of the sum. */
bool coverage_gather(const coverage *c, const char *total, failure *why);

/* Runs llvm-cov with `flags`, which begin with its command, and its output on ours. */
bool coverage_report(const coverage *c, const char *const *flags, failure *why);

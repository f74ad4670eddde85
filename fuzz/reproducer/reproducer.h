/* A trace as one C file that needs only libc and the allocator. */
#pragma once

#include "fuzz/replay/settings.h"
#include "oracle/finding.h"
#include "trace/trace.h"

#include <stdio.h>

/* The program checks the contract after each call. For a finding against glibc's policy it also
 * checks where the blocks are. `f` is NULL for a plain conversion. */
void write_reproducer(FILE *out, const trace *t, const finding *f, const run_settings *settings);

/* A trace as one C file that needs only libc and the allocator. */
#pragma once

#include "fuzz/reproducer/binding.h"

#include <stdio.h>

typedef struct {
    const finding *finding; /* NULL for a plain conversion */
    size_t attempts;
    uint64_t repeated_calls; /* how far a repeat had gone */
    build_way way;
    rule_set in_the_way; /* other findings that the calls meet first, and that it goes past */
} failure_to_show;

/* The program checks the contract after each call. For a finding against glibc's policy it also
 * checks where the blocks are.  */
void write_reproducer(FILE *out, const trace *t, const failure_to_show *shown,
                      const run_settings *settings);

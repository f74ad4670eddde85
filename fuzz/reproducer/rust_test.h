/* A trace as a Rust test that needs only std and the allocator. */
#pragma once

#include "fuzz/reproducer/commands.h"
#include "fuzz/reproducer/reproducer.h"

bool is_in_rust(const run_settings *settings);
void write_rust_test(FILE *out, const trace *t, const failure_to_show *shown,
                     const run_settings *settings);
commands commands_for_rust_test(const trace *t, const run_settings *settings);
/* Why the test may pass though the finding is true, or NULL if it should not. */
const char *why_rust_test_may_pass(const trace *t, const finding *f);

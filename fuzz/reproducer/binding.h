/* How a reproducer reaches the allocator. */
#pragma once

#include "fuzz/replay/subject.h"
#include "trace/trace.h"

#include <stdio.h>

typedef struct {
    const run_settings *settings;
    const foreign *foreign;         /* NULL for an allocator of ours */
    const allocfuzz_target *target; /* NULL where every call may be made */
    size_t min_alignment;
    unsigned fragments; /* that it needs */
} binding;

void bind_target(binding *b, const run_settings *settings);
/* Leaves only calls that the target itself defines. */
void adapt_calls(const binding *b, trace *t);
/* The commands that build and run the reproducer. `f` may be NULL. */
void write_usage(FILE *out, const binding *b, const finding *f);
/* The function `bind_allocator`, which fills in the runtime's `api` for these calls. */
void write_binding(FILE *out, const binding *b, const trace *t);

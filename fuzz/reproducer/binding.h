/* How a reproducer reaches the allocator. */
#pragma once

#include "fuzz/replay/settings.h"
#include "trace/trace.h"

#include <stdio.h>

typedef struct {
    const run_settings *settings;
    size_t min_alignment;
} binding;

void bind_target(binding *b, const run_settings *settings);
/* The commands that build and run the reproducer. */
void write_usage(FILE *out, const binding *b);
/* The function `bind_allocator`, which fills in the runtime's `api` for these calls. */
void write_binding(FILE *out, const binding *b, const trace *t);

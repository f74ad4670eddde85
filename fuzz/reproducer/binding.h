/* How a reproducer reaches the allocator. */
#pragma once

#include "fuzz/targets/tested_allocator.h"
#include "trace/trace.h"

#include <stdio.h>

/* A bug may need one compiler, or a heap that the C library has not used before the first call. */
typedef struct {
    bool with_clang;
    bool apart_from_libc; /* the allocator does not stand in for the process's own malloc */
    bool is_untouched;    /* nor for that of the libraries which it brings along */
} build_way;

typedef struct {
    const run_settings *settings;
    const char *built_in; /* the allocator to blame, unless it is foreign */
    build_way way;
    const foreign *foreign; /* NULL for an allocator of ours */
    const allocfuzz_target *target;
    interface calls;
    const char *start; /* the runtime's function that sets the allocator up, or NULL */
    bool is_table;
    bool steps_at_accesses; /* the trace has pauses, which count those */
    bool opens;             /* the library, with dlopen */
    bool binds_own_calls;   /* by hand, so that its other calls still reach this program */
} binding;

/* `f` may be NULL. */
void bind_target(binding *b, const run_settings *settings, const finding *f, const trace *t,
                 build_way way);
/* Whether the trace has a call that the built-in dlmalloc offers only through its table. */
bool needs_dlmalloc_table(const char *built_in, const trace *t);
/* Leaves only calls that the target itself defines. */
void adapt_calls(const binding *b, trace *t);

/* The function `bind_allocator`, which fills in the runtime's interface for these calls. */
void write_binding(FILE *out, const binding *b, const call_set *used);

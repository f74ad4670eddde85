/* The allocator's functions as tracers name them, with C++'s operators. */
#pragma once

#include "trace/import/history.h"

typedef struct {
    op_kind kind;
    /* A letter for each argument that matters: p pointer, s size, a count or alignment, - none. */
    const char *arguments;
} traced_function;

/* The name may be mangled, or be spelt out with its parameter types. */
bool find_function(const char *name, size_t length, traced_function *found);
/* Reads the arguments that matter, from after the "(". A label, as in "al 64", overrides the order.
 */
bool scan_arguments(const char **at, traced_function function, seen_call *call);

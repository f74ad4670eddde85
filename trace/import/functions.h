/* The allocator's functions as tracers name them, with C++'s operators. */
#pragma once

#include "trace/import/history.h"

typedef struct {
    op_kind kind;
    const char *operands; /* as in a row */
} traced_function;

/* A last "*" in the pattern stands for any ending. */
bool name_matches(const char *pattern, const char *name, size_t length);
/* The name may be mangled, or be spelt out with its parameter types. */
bool find_function(const char *name, size_t length, traced_function *found);
/* Reads the arguments that matter, from after the "(". A label, as in "al 64", overrides the order.
 */
bool scan_arguments(const char **at, traced_function function, seen_call *call);

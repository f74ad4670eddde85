/* The source files that reproducers carry. They are built into the program as text. */
#pragma once

#include "trace/kinds.h"

#include <stdio.h>

/* Beside what every reproducer has. */
typedef struct {
    call_set rows;                                           /* of the table of calls */
    bool wide, jemalloc, operators, fork, offsets;           /* ways of calling */
    bool result_codes, choices, contents, queries, recovery; /* judges */
    bool misuse, placement, threads, at_once, refusals, growth, attempts, undefined, pool, clock,
        own_calls, loops, turns, stepped_accesses;
    const char *start; /* a loader's, or NULL */
} needs;

void write_fragments(FILE *out, const needs *wanted);

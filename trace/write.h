/* Writing the plain text form. */
#pragma once

#include "trace/trace.h"

#include <stdio.h>

enum {
    MAX_NAME_LENGTH = 63
};

typedef struct {
    char text[2 * MAX_NAME_LENGTH + 256];
} op_text;

/* One call as a line, without the newline: "@2 c = realloc(a, 100)". */
op_text op_format(const op *call, op_names names);
/* The same out of its trace: with no thread, and with every block called p. */
op_text op_example(op call);
/* `given`, or else the slot's default name: a to z, then p26, p27... "NULL" for NO_SLOT. */
op_text slot_name(uint32_t slot, const char *given);
/* A size as an expression that is also C: "4096", "SIZE_MAX - 8", "(1UL << 32) + 16". */
op_text size_format(uint64_t size);

void trace_write_text(const trace *t, FILE *stream);

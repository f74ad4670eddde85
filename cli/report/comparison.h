/* The results of `compare`, as a table, CSV or JSON. */
#pragma once

#include "fuzz/measure/measure.h"

typedef struct {
    const char *file, *target;
    uint64_t calls;
    costs costs;
    finding finding; /* its kind is empty after a clean run */
} compared_run;

typedef struct {
    const char *file, *targets[2];
    parting parting;
    op_text call;
} compared_pair;

typedef struct {
    VECTOR(compared_run) runs;
    VECTOR(compared_pair) pairs;
} comparison;

typedef void comparison_writer(FILE *out, const comparison *c);

/* NULL for a name that is not table, csv or json. */
comparison_writer *comparison_format(const char *name);

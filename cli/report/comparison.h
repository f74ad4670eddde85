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

typedef struct {
    const char *name;
    void (*write)(FILE *out, const comparison *c);
} comparison_format;

/* The default comes first, and a row of zeros last. */
extern const comparison_format COMPARISON_FORMATS[];

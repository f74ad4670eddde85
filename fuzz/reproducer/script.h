/* The part of a reproducer that makes the trace's calls. */
#pragma once

#include "oracle/predictor.h"
#include "trace/trace.h"

#include <stdio.h>

typedef struct {
    FILE *out;
    const trace *calls;
    predictor *model;     /* NULL unless addresses are checked */
    size_t growth_rounds; /* for a finding of growth: how long to go on; else 0 */
    size_t growth_allowance;
} script;

/* Writes the function `all_calls`, and those that it needs. */
void write_script(const script *s);

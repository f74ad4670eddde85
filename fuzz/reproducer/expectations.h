/* Making a breach of glibc's policy visible to a plain program, which sees only addresses. */
#pragma once

#include "oracle/predictor.h"
#include "trace/trace.h"

#include <stdio.h>

/* Whether a program on a real system gets the same addresses as the model for these calls. */
bool can_expect_placement(const trace *t);
/* Appends calls that take every chunk out of the model's bins, in an order that tells them apart.
 */
void append_draining_calls(trace *t, predictor *model);
/* Runs the call on the model, and writes the checks that hold a program to the result. Returns
 * their number. */
size_t write_expectations(FILE *out, predictor *model, const op *call);

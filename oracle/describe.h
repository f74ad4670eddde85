/* A finding in words. */
#pragma once

#include "base/process.h"
#include "oracle/finding.h"
#include "trace/write.h"

/* "ptmalloc broke overlap at call 7 of 7: free(c)", and the detail, clause and source line below.
 * `call` is the failing call's text, or NULL. Every line starts with `margin`. */
void describe_finding(FILE *out, const char *margin, const finding *f, const char *call,
                      uint64_t total);
void describe_finding_in(FILE *out, const char *margin, const finding *f, const trace *t);

/* Empty for a kind that is not the contract's. */
const char *clause_of_finding(const finding *f);

/* A word as the shell needs it. Returns a new string. */
/* A copy that is valid UTF-8 and one line, whatever an allocator or a file name put in it. */
char *printable(const char *text);

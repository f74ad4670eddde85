/* A deviation needs the proof that a finding needs: a short trace that shows it in a fresh process.
 */
#pragma once

#include "fuzz/engine/job.h"
#include "fuzz/findings/store.h"

typedef struct {
    char *example; /* the call and what it did; NULL unless it is proven */
    char *trace;   /* below the output folder */
    op_kind function;
    variable_list variables; /* that it needs */
    bool was_sighted;
} proven_deviation;

/* Looks at what the job has sighted of rule `id`, unless that is proven already. A proof is saved
 * as deviations/KIND.trace. False only if that cannot be written. */
bool prove_deviation(runner *r, const job *j, rule_id id, const char *out, proven_deviation *d,
                     failure *why);

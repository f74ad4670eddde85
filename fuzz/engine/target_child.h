/* Running an engine's traces in a child, for an allocator that is not ours. Its crash or hang then
 * costs one fork, and the engine goes on.
 *
 * One that cannot be reset runs trace after trace as one long history, with everything freed in
 * between, until that is long enough to start afresh. A finding comes with its whole history. */
#pragma once

#include "fuzz/engine/job.h"

typedef struct target_child target_child;

target_child *target_child_open(job *j, const run_settings *settings, uint8_t *features);
/* Leaves the verdict in the job's status. On a finding `*history` is all that the process ran, from
 * `*last` on this trace. */
/* The next trace will be the first of a new process. */
void target_child_start_afresh(target_child *r);
void target_child_run(target_child *r, const trace *t, const trace **history, size_t *last);

/* Watches a run in another process for a call that never ends and for memory without bound. */
#pragma once

#include "fuzz/replay/status.h"

#include <sys/types.h>

typedef struct {
    pid_t process;
    double call_limit; /* seconds */
    size_t memory_limit;
    bool is_strict; /* for a search: the limit holds however much the trace asks for */

    uint64_t beats;
    double last_look;
    size_t resident_at_beat, peak_resident; /* during the running call */
    double processor_at_beat, processor_at_look;
    double asleep; /* seconds on end in which it used no processor time */
} watchdog;

/* Call it every few milliseconds. Returns false, with a finding, when the run must be killed.
 * Time counts only while the process computes or sleeps, so a busy machine raises no alarm. */
bool watchdog_look(watchdog *w, const run_status *status, finding *f);

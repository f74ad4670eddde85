/* What killed a run, told from how it ended and what it printed. */
#pragma once

#include "oracle/finding.h"

/* Whether the log already names the kind of a sanitizer's report. */
bool log_names_cause(const char *log);
void read_crash_log(finding *f, int wait_status, const char *log);
/* For an allocator whose live blocks we do not poison. Changes only a finding that says we did. */
void reword_use_of_poison(finding *f);

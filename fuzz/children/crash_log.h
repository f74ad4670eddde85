/* What killed a run, told from how it ended and what it printed. */
#pragma once

#include "oracle/finding.h"

/* Whether the log already names the kind of a sanitizer's report. */
bool log_names_cause(const char *log);
/* `poisons_blocks` is whether ASan was told to keep the allocator out of live blocks. */
void read_crash_log(finding *f, int wait_status, const char *log, bool poisons_blocks);

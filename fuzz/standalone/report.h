/* What a stand-alone fuzzer says, on standard error. */
#pragma once

#include "fuzz/campaign/bug_list.h"

/* The functions that it calls, and what it leaves out. */
void report_target(const runner *r);
/* The finding, its short trace, and the commands that take the crash file. */
void report_bug(const bug_list *l, const bug *b);
/* What a run judged, and what it did not. */
void report_run(const bug_list *l, const job *j);

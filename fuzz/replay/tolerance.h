/* Findings that a run goes on past, because they do not harm the heap. */
#pragma once

#include "fuzz/targets/settings.h"
#include "oracle/finding.h"

/* For those calls. False if a finding of this kind ends every run. */
bool tolerate(run_settings *settings, const finding *f, call_set kinds);
/* Undefined behaviour from any misaligned pointer. */
void tolerate_misalignment(run_settings *settings);
/* Makes UBSan's reports in this process follow the settings, which must outlive it. */
void apply_to_sanitizer(const run_settings *settings);

/* During a misuse, undefined behaviour is the caller's fault, and the allocator is let go on. */
void excuse_sanitizer_reports(bool excused);
/* ASan has begun a report. If the process was saved from that, it cannot make another. */
bool sanitizer_is_spent(void);

/* Findings that a run goes on past, because they do not harm the heap. */
#pragma once

#include "fuzz/replay/settings.h"
#include "oracle/finding.h"

/* For the calls whose bits are in `kinds`. False if a finding of this kind ends every run. */
bool tolerate(run_settings *settings, const finding *f, uint32_t kinds);
/* Makes UBSan's reports in this process follow the settings, which must outlive it. */
void apply_to_sanitizer(const run_settings *settings);

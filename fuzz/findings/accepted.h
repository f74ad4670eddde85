/* Findings that the user has accepted: "KIND", "KIND:CALL" for a trace that has such a call, or
 * "KIND@FILE:LINE" for one at that source line. */
#pragma once

#include "base/file.h"
#include "fuzz/targets/settings.h"
#include "oracle/finding.h"
#include "trace/trace.h"

typedef path_list accepted_list;

/* Also makes runs go on past such a finding, where that is safe. */
bool accept_finding(accepted_list *list, run_settings *settings, const char *entry, failure *why);
/* One entry a line, and comments after #. */
bool accept_from_file(accepted_list *list, run_settings *settings, const char *path, failure *why);
bool is_accepted(const accepted_list *list, const finding *f, const trace *t);

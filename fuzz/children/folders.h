#pragma once

#include "base/file.h"

/* Appends the files below `folder` that may be traces. What allocfuzz and the engines keep beside
 * traces, such as reproducers and reports, is left out by its name. */
bool list_traces(const char *folder, path_list *paths, failure *why);

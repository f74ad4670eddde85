#pragma once

#include "fuzz/children/trace_file.h"

/* One line for each allocating call: "NAME 0xOFFSET USABLE", "NAME mapped USABLE" or "NAME null".
 */
call_watcher print_placement;

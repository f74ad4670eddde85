#pragma once

#include "fuzz/replay/playback.h"

/* One line for each allocating call: "NAME 0xOFFSET USABLE", "NAME mapped USABLE" or "NAME null".
 */
playback_observer print_placement;

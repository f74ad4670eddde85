/* Making a stand-alone fuzzer from an allocator's C files, with the compiler and the flags that
 * OSS-Fuzz's variables name. */
#pragma once

#include "fuzz/findings/accepted.h"

/* Writes the program only if it starts and can judge the allocator. `sanitizes` counts where
 * $CFLAGS is not set. */
bool build_fuzzer(const char *path, run_settings *settings, const accepted_list *accepted,
                  bool sanitizes, failure *why);

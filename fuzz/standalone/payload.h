/* What `allocfuzz build` puts into a fuzzer: the settings, the accepted findings, and the allocator
 * as a shared library. That is loaded as any source target is, so it may define malloc itself. */
#pragma once

#include "fuzz/findings/accepted.h"

extern const run_settings PAYLOAD_SETTINGS;
extern const char PAYLOAD_ACCEPTED[]; /* strings, of which the last is empty */
extern const uint8_t PAYLOAD_LIBRARY[];
extern const size_t PAYLOAD_LIBRARY_SIZE;

/* Defines these in assembly language, for use while this process keeps the library. */
bool payload_write(const char *path, const run_settings *settings, const accepted_list *accepted,
                   failure *why);

/* The binary form, which the engines mutate. docs/traces.md specifies it. */
#pragma once

#include "base/file.h"
#include "trace/trace.h"

/* Every byte string gives a legal, detached trace. Replaces `t`, and reuses its memory.
 * Without `misuse`, a record of misuse gives no call. */
void trace_decode(const uint8_t *data, size_t size, bool misuse, trace *t);

/* Replaces `out` with a detached trace's binary form. Cut at a multiple of BINARY_RECORD_SIZE,
 * it is the binary form of a prefix of the trace. */
void trace_encode(const trace *t, bytes *out);

enum {
    BINARY_RECORD_SIZE = 8
};

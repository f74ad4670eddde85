/* Telling heap states apart. */
#pragma once

#include "fuzz/replay/session.h"

/* Only a target that says what its walks do not show can have two states taken for one. */
static inline bool has_comparable_states(const allocfuzz_target *target)
{
    return target->walk && target->fingerprint;
}

/* A hash, never 0, of the chunks, the bins in order, the live blocks and the target's fingerprint.
 * Which name holds which block does not count. */
uint64_t heap_state(const session *s, size_t names);

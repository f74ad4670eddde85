/* What sets a bug off: its most unusual call, widened by experiment to the calls that do the same.
 * Traces are steered round known triggers, so that a shallow bug hides no deep one. */
#pragma once

#include "fuzz/children/runner.h"

#define LARGEST_ORDINARY (1024 * MIB)
#define LEAST_IMPOSSIBLE BY_WIDTH((size_t)1 << 56, ADDRESS_SPACE)

typedef enum {
    IN_ANY_TRACE,
    WITH_THREADS,
    WITH_TUNING,
    WITH_RARE_CALL, /* such as a sized free, a query or the end of a heap */
    WITH_REFUSAL,
    WHEN_REPEATED,
    WHEN_CONCURRENT,
} circumstance;

typedef struct {
    call_set kinds;
    size_t least, most, least_alignment;
    bool odd_alignment, overflows;
    circumstance when;
    op_kind plainest, rare;
    uint64_t signature; /* of the failure that it is known to set off */
    unsigned site;      /* of that failure, if it is a crash */
} trigger;

/* `t` is a shrunk trace that fails with `f`. */
trigger find_trigger(runner *r, const trace *t, const finding *f, bool may_experiment);
/* With no experiment, for a trace that has just failed at that call. It has no kinds of call unless
 * a request stands out. */
trigger guess_trigger(const trace *t, size_t call);
/* For a bug that keeps coming back: makes `g` cover its first trigger too. With `is_stubborn` it
 * covers every size, if something other than the size stands out. */
void broaden(trigger *g, const trigger *first, bool is_stubborn);
/* Ordinary calls of most sizes set it off, so there is no way round it. */
bool is_unavoidable(const trigger *g);

/* Drops the calls, or the circumstance, that would set one off. True if the trace changed. */
bool steer(trace *t, const trigger *triggers, size_t count);
/* The first that the trace meets, or NULL. Unless `f` is NULL, it must be known to fail in that
 * way. */
const trigger *trigger_met(const trace *t, const finding *f, const trigger *triggers, size_t count);

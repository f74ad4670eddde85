/* Running the calls after a `repeat` again and again, with all that they hold freed in between. */
#pragma once

#include "base/map.h"
#include "fuzz/replay/session.h"

typedef struct {
    session *session;
    const op *body;
    size_t count;
    size_t position; /* of the directive */
    double began;    /* by now() */
    trace round;
    map addresses;
    size_t rounds, peak, first_failures;
    size_t full_rounds;                      /* in which as much was granted as in the first */
    bool met_new_address, always_fell_short; /* in the last run of rounds */
} repetition;

/* False on a finding. */
bool run_rounds(repetition *r, size_t count);
void repetition_free(repetition *r);

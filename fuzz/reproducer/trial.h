/* Building and running a reproducer as its opening comment says, before its finding is reported. */
#pragma once

#include "fuzz/reproducer/reproducer.h"

typedef enum {
    REPRODUCER_NOT_RUN,
    REPRODUCER_FAILS, /* as it should */
    REPRODUCER_PASSES,
} reproducer_fate;

typedef struct {
    reproducer_fate fate;
    build_way way;
    bool was_cut_short; /* in some way of building */
    char remark[400];   /* what it printed as it failed, or why it was not run */
} reproducer_trial;

/* Tries each way of building it, until one fails. `store` is NULL, or a folder that keeps the
 * allocator's objects from one trial to the next. */
reproducer_trial try_reproducer(const trace *t, failure_to_show shown, const run_settings *settings,
                                const char *store);
/* Why a plain program may pass though the finding is true, or NULL if it should not. */
const char *why_it_may_pass(const trace *t, const finding *f, const run_settings *settings);

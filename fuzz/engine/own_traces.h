/* The traces that a worker runs between its engine's: the sweep, a stream of light ones, and tests
 * of what is being steered round. They need no coverage, so many share one trip to the child. */
#pragma once

#include "fuzz/engine/job.h"
#include "fuzz/engine/target_child.h"
#include "fuzz/mutate/sweep.h"

enum {
    LARGEST_BATCH = 256
};

typedef struct {
    trace items[LARGEST_BATCH];
    size_t cases[LARGEST_BATCH]; /* their numbers, if they are the sweep's */
    size_t count;
    child_choice child;
} batch;

typedef struct {
    VECTOR(size_t) returned; /* cases */
    double seconds;          /* expected, so far */
    bool waits;              /* for the campaign's next verdict */
} stage_progress;

typedef struct {
    job *job;
    profile profile; /* for the mutator */
    mutator mutator;
    rng seeds;
    sweep sweep;
    stage_progress stages[STAGES];
    size_t stage;           /* of the latest batch */
    VECTOR(size_t) avoided; /* cases that meet a known bug */
    size_t verdicts_seen;
} own_traces;

void own_traces_init(own_traces *o, job *j);
bool own_traces_are_left(own_traces *o, trace_sort sort);
/* Perhaps none. `most` is at most LARGEST_BATCH. */
void own_traces_make(own_traces *o, trace_sort sort, size_t most, batch *b);
/* For the sweep's latest batch: how many of its cases are done, and what they cost. With
 * `must_wait`, its stage stops until the campaign's next verdict. */
void own_traces_note(own_traces *o, const batch *b, size_t done, bool must_wait, double seconds);

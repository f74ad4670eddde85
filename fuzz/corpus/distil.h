/* Choosing the few traces that reach what many do. */
#pragma once

#include "fuzz/children/runner.h"

typedef enum {
    KEEP_STATES,   /* the branches, and the heap states that guide the engines */
    KEEP_BRANCHES, /* only the allocator's branches */
} selection_goal;

typedef struct {
    bytes binary;
    VECTOR(uint32_t) reaches;
    bool fails;     /* such a trace is always chosen */
    bool is_chosen; /* the result */
} candidate;

typedef struct {
    runner runner;
    selection_goal goal;
    const trace *running;
    uint8_t *hits; /* shared with the runner's child: one byte for each state and branch */
    uint8_t *is_reached;
    size_t reached;
    VECTOR(candidate) candidates;
} selection;

bool selection_open(selection *d, const run_settings *settings, selection_goal goal, failure *why);
void selection_close(selection *d);

/* Replays the trace, and adds it to `candidates`. A finding is left in the runner's status. */
verdict selection_add(selection *d, const trace *t);
/* Chooses all that were added so far. */
void selection_keep_all(selection *d);
/* Chooses more, until what any of them reaches is reached. */
void selection_choose(selection *d);

/* Every sequence of calls up to a depth, breadth first, so the first that fails is a shortest one.
 *
 * An allocator cannot be copied, so each sequence is replayed from an empty heap. Only one that
 * ends in a new state is taken further. */
#pragma once

#include "base/map.h"
#include "fuzz/explore/moves.h"
#include "fuzz/findings/store.h"

enum {
    MAX_DEPTH = 64,
    MAX_STATES = 1 << 27,
};

/* A state, by the last move on the way to it. */
typedef struct {
    uint32_t parent; /* in the level before */
    uint32_t move, held;
} path_step;

typedef struct explorer explorer;
struct explorer {
    runner runner;
    alphabet alphabet;
    trace start;
    unsigned jobs;
    void (*on_progress)(const explorer *e, double share_of_level);

    size_t depth; /* that is complete */
    VECTOR(path_step) levels[MAX_DEPTH + 1];
    map seen;
    uint64_t states, runs;
    bug counterexample;
};

typedef enum {
    EXPLORED,
    EXPLORE_FOUND,
    EXPLORE_STOPPED, /* `why` says why */
} exploration;

/* With the runner open and the fields after it set. Judges the start. */
exploration explore_start(explorer *e, failure *why);
exploration explore_deeper(explorer *e, failure *why);
double explored_sequences(const explorer *e);
void explorer_close(explorer *e);

/* The sweep visits every cheap corner once. It is a numbered list of short traces, the cases, that
 * follows from the profile alone. Cases of one form are a stage. */
#pragma once

#include "fuzz/mutate/sweep_axes.h"
#include "trace/trace.h"

enum {
    STAGES = 42,
    PLAINEST_STAGES = 12 /* the first, which are quick */
};

typedef struct {
    profile profile;
    axis_values axes[AXES];
    size_t starts[STAGES + 1]; /* the number of each one's first case, and then their count */
} sweep;

void sweep_init(sweep *s, const profile *p);
void sweep_free(sweep *s);

/* Replaces `t`, which may come out empty where a function cannot take such numbers. Returns whether
 * it must be the first trace of a process. */
bool sweep_case(const sweep *s, size_t number, trace *t);

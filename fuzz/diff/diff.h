/* The ways in which two glibcs differ, each with the shortest trace that was found to show it.
 *
 * One difference hides those that come after it in a trace. So each rule that the table of releases
 * has for the two is searched for on its own, with models that differ in nothing else. What is left
 * is searched for on the builds themselves, and told apart by what differs and by the calls. */
#pragma once

#include "base/error.h"
#include "fuzz/diff/side.h"

typedef struct {
    const char *path; /* of a libc.so.6; NULL for the model of `release` */
    unsigned release; /* whose rules it fits; 0 for none */
} glibc_build;

typedef struct {
    const char *name; /* of the rule, or else of what differs */
    bool is_rule;
    trace calls;     /* empty for a rule that no trace showed */
    outcome last[2]; /* of the last call, on each side */
} glibc_difference;

typedef struct {
    VECTOR(glibc_difference) found;
    size_t calls;
    bool is_cut_short; /* there were too many to list */
} glibc_diff;

/* Each search makes at most `traces` traces. */
bool diff_glibcs(const glibc_build builds[2], size_t traces, uint64_t seed, glibc_diff *result,
                 failure *why);
void glibc_diff_free(glibc_diff *diff);

/* The functions and numbers that the sweep combines. */
#pragma once

#include "base/memory.h"
#include "fuzz/mutate/profile.h"

typedef enum {
    NO_AXIS, /* has the one value 0 */

    /* Functions that the target offers. */
    ALLOCATING,
    PLAINLY_ALLOCATING, /* C's own, or Rust's */
    FURTHER_ALLOCATING, /* the others */
    COUNTING,
    ALIGNING,
    RESIZING,
    PLAINLY_RESIZING, /* at most one */
    FURTHER_RESIZING,
    FREEING_OR_MEASURING,
    TOLD_A_SIZE, /* of a block from realloc */
    ASKING_OF_A_SIZE,
    COUNTED,         /* those that allocate, if there are statistics */
    MAKING_HEAPS,    /* that end with their thread */
    ENDING_A_HEAP,   /* or emptying it */
    ENDING_AN_OWNER, /* those, and the end of a thread */
    REFUSABLE,       /* those that allocate, if it asks the system for memory */
    NEEDING_NOTHING, /* no size and no heap */

    /* Sizes. */
    SMALL_SIZES, /* round each boundary and each power of two */
    LARGE_SIZES, /* the same, where a block costs many pages */
    SMALL_CLASSES,
    ALL_CLASSES,      /* the last size of each class or strategy */
    SCALES,           /* a few, from bytes to megabytes */
    HUGE_SIZES,       /* up to gigabytes, which may be granted */
    IMPOSSIBLE_SIZES, /* that no address space holds */
    FIRST_SIZES,      /* for the first call of a process */
    FACTORS,

    SMALL_ALIGNMENTS, /* with those that are not valid */
    LARGE_ALIGNMENTS,

    REFUSALS,        /* how many in a row; none if it asks the system for nothing */
    LATER_REQUESTS,  /* which one of a call's is refused; likewise */
    SET_UP_REQUESTS, /* the same for a first call */
    FIRST_THREADS,   /* thread 1, and another if it takes threads */
    THREAD_COUNTS,   /* none if it takes no threads */
    FIRST_STEPS,     /* of each run of steps; none unless its calls can be paused */
    POOL_SIZES,      /* none unless it takes any pool */
    REGION_SIZES,    /* none unless it takes regions */
    FILLING_SIZES,   /* none unless it has a pool */
    TWO_WAYS,
    FOUR_WAYS,
    EIGHT_WAYS,
    AXES
} axis;

enum {
    STEPS_IN_A_CASE = 8
};

typedef VECTOR(size_t) axis_values;

void list_axes(const profile *p, axis_values axes[AXES]);

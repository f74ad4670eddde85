/* The steps that a call can take, for coverage and for `explain`. */
#pragma once

typedef enum {
    STEP_TAKE_EXACT,
    STEP_SMALL_EMPTY,
    STEP_TAKE_NEXT_SMALL,
    STEP_TAKE_TREE,
    STEP_TAKE_VICTIM,
    STEP_TAKE_TOP,
    STEP_NEW_VICTIM,
    STEP_PUT_SMALL,
    STEP_PUT_NODE,
    STEP_PUT_RING,
    STEP_PROMOTE,
    STEP_MERGE_BELOW,
    STEP_MERGE_ABOVE,
    STEP_MERGE_VICTIM,
    STEP_MERGE_TOP,
    STEP_KEEP,
    STEP_GROW_IN_PLACE,
    STEP_MOVE,
    STEP_CUT_LEAD,
    STEP_CUT_TAIL,
    STEP_MAP,
    STEP_REMAP,
    STEP_UNMAP,
    STEP_EXTEND,
    STEP_PREPEND,
    STEP_NEW_SEGMENT,
    STEP_REFUSED,
    STEP_OVER_LIMIT,
    STEP_TRIM,
    STEP_DROP_SEGMENT,
    STEPS,
} step;

extern const char *const dl_steps[STEPS + 1];

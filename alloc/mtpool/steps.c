#include "alloc/mtpool/mtpool.h"

const char *const mt_steps[MT_STEPS + 1] = {
    [MT_STEP_NEW_ID] = "the thread got the new id {n}",
    [MT_STEP_REUSED_ID] = "the thread took over id {n} and its free blocks",
    [MT_STEP_NEW_CHUNK] = "cut a new chunk at {chunk} into {n} blocks of {size} bytes",
    [MT_STEP_BORROW] = "took {n} blocks of {size} bytes from the global pool",
    [MT_STEP_POP] = "took the {size}-byte block at {chunk} from the list of id {n}",
    [MT_STEP_GIVE_BACK] = "gave {n} blocks of {size} bytes to the global pool",
    [MT_STEP_PUSH] = "put the {size}-byte block at {chunk} on the list of id {n}",
    [MT_STEP_FOREIGN] = "the block at {chunk} came from id {n}",
    [MT_STEP_PASS_ON] = "passed {size} bytes on to the system",
    [MT_STEP_PASS_BACK] = "gave {size} bytes back to the system",
    [MT_STEP_REFUSED] = "the system refused {size} bytes",
};

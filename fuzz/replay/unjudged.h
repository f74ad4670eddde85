/* A call as a program would make it, with one fill of what is new in the block, and no judge. */
#pragma once

#include "alloc/interface.h"

void make_unjudged_call(const interface *calls, void *heap, op call, live_blocks *held);

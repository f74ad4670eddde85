/* What the writer puts before the runtime in every reproducer. This file is not copied into them:
 * it lets the files beside it compile on their own. */
#pragma once

#include "base/raw.h"
#include "oracle/contract/judges.h"

#define THE_CALLS
#define FINDING RULES
#define MISUSE_MUST_BE_STOPPED 0
#define GOES_PAST 0ULL
#define BLOCKS 1
#define THREADS 2
#define MIN_ALIGNMENT 0
#define SETS_ERRNO 1
#define POOL_SIZE 0
#define HAS_RANGE 0
#define CHECKS_RECOVERY 0
#define HANG_SECONDS 10
#define LAB_SBRK_TAKES_INT 1
#define LAB_CHECK_HAS_RESULT 1
#define LAB_IS_32_BIT 1

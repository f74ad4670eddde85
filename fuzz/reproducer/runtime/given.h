/* What the writer defines at the top of every reproducer. This file is not copied into them: it
 * lets the fragments beside it compile, and so be linted, on their own. */
#pragma once

#define FINDING ""
#define BLOCKS 1
#define THREADS 2
#define CALLS 1
#define MIN_ALIGNMENT 0
#define HANG_SECONDS 10
#define LAB_SBRK_TAKES_INT 1
#define LAB_CHECK_HAS_RESULT 1
#define LAB_IS_32_BIT 1

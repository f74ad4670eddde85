/* Linked into a fuzzer that is for one allocator, whatever its environment says. */
#include "fuzz/engine/worker.h"

const char STANDALONE_TARGET[] = ALLOCFUZZ_ALLOCATOR;

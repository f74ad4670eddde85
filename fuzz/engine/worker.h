/* The part of a fuzz target that is the same under every engine. */
#pragma once

#include "fuzz/engine/job.h"

/* The allocator of a stand-alone fuzzer. Other programs lack it, and read $ALLOCFUZZ_TARGET. */
extern const char STANDALONE_TARGET[] __attribute__((weak));

/* Joins the campaign that started this process, or else stands alone. `features` is a map of
 * FEATURES bytes that the engine counts as coverage. */
job *worker_open(uint8_t *features);
/* The same, for a job that this process has made and looks after. */
void worker_join(job *j, uint8_t *features);
/* In each process that will run inputs, before the first. */
void worker_begin(void);
/* Aborts on a finding, which is how an engine learns of one. */
void worker_run(const uint8_t *data, size_t size);

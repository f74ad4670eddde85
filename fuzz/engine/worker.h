/* The part of a fuzz target that is the same under every engine. */
#pragma once

#include "fuzz/engine/job.h"

/* The allocator of a stand-alone fuzzer. Other programs lack it, and read $ALLOCFUZZ_TARGET. */
extern const char STANDALONE_TARGET[] __attribute__((weak));

typedef struct {
    uint8_t *features;    /* FEATURES bytes that the engine counts as coverage */
    void (*forget)(void); /* what a built-in allocator has reached since the input began */
} coverage_maps;

/* Joins the campaign that started this process, or else stands alone. */
job *worker_open(coverage_maps maps);
/* The same, for a job that this process has made and looks after. */
void worker_join(job *j, coverage_maps maps);
/* In each process that will run inputs, before the first. */
void worker_begin(void);
/* Aborts on a finding, which is how an engine learns of one. */
void worker_run(const uint8_t *data, size_t size);

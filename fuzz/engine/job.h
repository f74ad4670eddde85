/* What a campaign shares with one engine: its orders, its progress, and the trace that it died on.
 */
#pragma once

#include "fuzz/engine/choices.h"
#include "fuzz/findings/trigger.h"
#include "fuzz/mutate/mutator.h"
#include "fuzz/replay/status.h"
#include "fuzz/targets/settings.h"

#include <stdatomic.h>
#include <sys/types.h>

/* Holds the number of the inherited descriptor that the job is mapped from. */
#define JOB_VARIABLE "ALLOCFUZZ_JOB"

enum {
    MAX_KNOWN = 128,
    MAX_JOB_INPUT = 8 << 20,
    FEATURES = 8192
};

typedef struct {
    size_t size;
    uint8_t data[MAX_JOB_INPUT];
} job_input;

typedef struct {
    size_t size;
    uint8_t data[MAX_FUZZED_BYTES];
    uint64_t choice;
} sighted_trace;

typedef struct {
    run_settings settings;
    profile profile;
    uint64_t seed;
    /* Findings that the campaign has dealt with. The worker goes on past them. */
    atomic_size_t known_count;
    finding known[MAX_KNOWN];
    atomic_size_t trigger_count;
    trigger triggers[MAX_KNOWN];

    run_status status;
    volatile pid_t worker;
    volatile uint64_t traces;
    /* Traces that were not judged to their end: for their time or memory, or as the harness could
     * not go on, which `status.error` then tells of. */
    volatile uint64_t abandoned, broken_off;
    volatile uint64_t unexamined; /* failures that came while the campaign was busy with another */
    sighted_trace sighted[DEVIATIONS]; /* the first with each deviation */
    atomic_bool running;               /* `current` has begun and not ended */
    job_input current;
    uint64_t choice; /* of variables, for the latest trace */
    choice_log choices;

    atomic_bool has_suspect; /* set by whoever finds the worker dead, cleared by the campaign */
    finding suspicion;       /* its kind is empty after a crash */
    job_input suspect;
    size_t suspect_last; /* the first call of its last trace */
    uint64_t suspect_choice;
} job;

job *job_new(int *descriptor);
/* The campaign's job; outside a campaign, NULL. */
job *job_inherit(void);
void job_free(job *j);

bool job_knows(const job *j, const finding *f);
void job_learn(job *j, const finding *f);
/* Leaves only calls that the target is meant to get, and steers round the known bugs. */
void job_prepare_trace(const job *j, trace *t);
/* If the worker died inside a trace, makes that the suspect. Returns whether it did. */
bool job_collect(job *j);

/* What a campaign shares with one engine: its orders, its progress, and the trace that it died on.
 */
#pragma once

#include "fuzz/engine/choices.h"
#include "fuzz/findings/trigger.h"
#include "fuzz/mutate/mutator.h"
#include "fuzz/mutate/sweep.h"
#include "fuzz/replay/status.h"
#include "fuzz/targets/settings.h"

#include <stdatomic.h>
#include <sys/types.h>

/* Holds the number of the inherited descriptor that the job is mapped from. */
#define JOB_VARIABLE "ALLOCFUZZ_JOB"

enum {
    MAX_KNOWN = 128,
    MAX_SUSPECTS = 6,
    PLACES_FOR_NEW_KINDS = 2,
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

/* What a worker runs beside its engine's traces. */
typedef enum {
    NO_OWN_TRACES,
    QUICK_CASES, /* of the sweep, a batch for each input: a service complains of a slow input */
    ALL_OWN_TRACES
} own_work;

/* A failure that the campaign has yet to look at. */
typedef struct {
    finding claimed; /* its kind is empty after a crash of the engine */
    trigger guess;   /* to steer round meanwhile */
    double met_at;   /* by now() */
    double seconds;  /* that its run took */
    uint64_t choice;
    size_t last_length; /* of its last trace, or 0 for all */
    job_input input;
} job_suspect;

typedef struct {
    run_settings settings;
    profile profile;
    uint64_t seed;
    unsigned index, jobs;
    own_work own_work;
    volatile double deadline; /* by now(), or 0. It holds once a block has been granted. */
    uint64_t most_traces;     /* unless 0, it stops there, and waits for each suspect's verdict */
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

    size_t cases, cases_run, cases_begun[STAGES]; /* its part of the sweep */
    size_t unchanged_calls; /* at the start of the next input, as the mutator tells */
    bool went_by_clock;
    volatile bool is_done;

    /* A ring of places in `suspects`. Whoever meets a failure adds to it, and the campaign takes
     * from it. */
    atomic_size_t raised, examined;
    volatile uint8_t places[MAX_SUSPECTS];
    job_suspect suspects[MAX_SUSPECTS];
} job;

job *job_new(int *descriptor);
/* One that only forked processes share. */
job *job_new_for_children(void);
/* The campaign's job; outside a campaign, NULL. */
job *job_inherit(void);
void job_free(job *j);

bool job_knows(const job *j, const finding *f);
void job_learn(job *j, const finding *f);
/* Leaves only calls that the target is meant to get. */
void job_fit_trace(const job *j, trace *t);
/* These return whether the trace changed. */
bool job_steer_round_bugs(const job *j, trace *t);
bool job_steer_round_suspects(const job *j, trace *t);
/* Adds the suspects' harmless failures to those that `settings` go on past. */
void job_tolerate_suspects(const job *j, run_settings *settings);

static inline size_t job_waiting(const job *j)
{
    return j->raised - j->examined;
}

/* Each that waits would take long to examine, and came so lately that quicker ones may follow. */
bool job_should_wait_for_others(const job *j);
/* Moves the one whose turn it is to the front of the ring, and returns it. */
job_suspect *job_next_suspect(job *j);

/* False if there is no room for it, or one like it is waiting. `history` ends with the trace that
 * failed, from `last` on. */
bool job_raise(job *j, const finding *f, const trace *history, size_t last, double seconds);
/* If the worker died inside a trace, makes that a suspect. Returns whether it did. */
bool job_collect(job *j);

/* A campaign: engines fuzz in processes of their own, and this one turns their deaths into bugs. */
#pragma once

#include "fuzz/campaign/bug_list.h"
#include "fuzz/campaign/deviations.h"
#include "fuzz/campaign/engine_process.h"
#include "fuzz/corpus/corpus.h"

typedef struct campaign campaign;

typedef struct {
    run_settings settings;
    const engine *engine;
    double seconds;
    uint64_t traces; /* unless 0, it ends after so many */
    unsigned jobs;
    uint64_t seed;
    const char *corpus;
    const char *seeds; /* more traces to start from, or NULL */
    const char *out;
    const accepted_list *accepted;
    uint64_t max_findings; /* 0: go on to the end */

    void (*on_progress)(const campaign *c);
    void (*on_bug)(const campaign *c, const bug *b);
} campaign_plan;

struct campaign {
    campaign_plan plan;
    runner runner;
    profile profile;
    corpus corpus;
    bug_list bug_list;
    VECTOR(engine_process) engine_processes;
    char *work, *inputs;

    double started;
    double seconds; /* spent fuzzing */
    uint64_t traces;
    uint64_t abandoned, broken_off, unexamined; /* as in a job */
    size_t cases, cases_run;                    /* of the sweep */
    bool went_by_clock;
    call_tally tally;
    proven_deviation deviations[DEVIATIONS]; /* once it has ended */
    failure error;                           /* that ended it early, or an empty text */
    difference_log differences;
};

bool campaign_open(campaign *c, const campaign_plan *plan, failure *why);
/* Until the time is up or the user interrupts. Even on failure the totals are right. */
bool campaign_run(campaign *c, failure *why);
/* Why a campaign without findings is not clean, or NULL. */
const char *campaign_doubt(const campaign *c);
void campaign_close(campaign *c);

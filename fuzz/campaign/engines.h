/* How each engine is started. */
#pragma once

#include "base/process.h"
#include "fuzz/engine/job.h"

/* The first argument that turns an instrumented allocfuzz into a libFuzzer target. */
#define LIBFUZZER_COMMAND "libfuzzer"

typedef struct {
    const char *work;   /* the campaign's private folder */
    const char *inputs; /* in it, the binary traces to start from */
    unsigned index, jobs;
    uint64_t seed;
    const run_settings *settings;
    uint64_t traces; /* that it is to run, or 0 */
} engine_place;

typedef struct {
    words arguments, environment;
    char *new_inputs; /* the folder where it keeps what it finds worth keeping */
    char *inbox;      /* and one in which it looks for traces from elsewhere */
} engine_command;

typedef struct {
    const char *name;
    bool (*prepare)(const engine_place *place, engine_command *command, failure *why);
} engine;

/* The default comes first, and a row of zeros last. */
extern const engine ENGINES[];

void engine_command_free(engine_command *command);

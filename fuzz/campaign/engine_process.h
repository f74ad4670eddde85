/* One job of a campaign: an engine's process, kept running and watched. */
#pragma once

#include "fuzz/campaign/engines.h"
#include "fuzz/children/watchdog.h"

typedef struct {
    const engine *engine;
    engine_place place;
    engine_command command;
    job *job;
    int job_descriptor;
    pid_t process; /* 0 while none runs */
    unsigned starts, fruitless_starts;
    uint64_t traces_at_start;
    watchdog watchdog;
} engine_process;

void engine_process_open(engine_process *l, const engine *e, engine_place place, const profile *p);
/* Starts the engine if it is not running, collects a dead worker's trace, and kills a worker that
 * hangs or eats memory. Fails when the engine cannot be kept running. */
bool engine_process_tend(engine_process *l, failure *why);
void engine_process_ask_to_stop(engine_process *l);
/* Waits for every process of the engine to be gone. */
void engine_process_stop(engine_process *l);
void engine_process_close(engine_process *l);

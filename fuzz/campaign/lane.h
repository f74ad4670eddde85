/* One job of a campaign: an engine's process, kept running and watched. */
#pragma once

#include "fuzz/campaign/engines.h"
#include "fuzz/replay/watchdog.h"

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
} lane;

void lane_open(lane *l, const engine *e, engine_place place, const profile *p);
/* Starts the engine if it is not running, collects a dead worker's trace, and kills a worker that
 * hangs or eats memory. Fails when the engine cannot be kept running. */
bool lane_tend(lane *l, failure *why);
void lane_ask_to_stop(lane *l);
/* Waits for every process of the lane to be gone. */
void lane_stop(lane *l);
void lane_close(lane *l);

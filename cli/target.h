/* The options that name a target, and getting ready to run it. */
#pragma once

#include "cli/options.h"

/* Its input is a `judging`. */
extern const struct argp TARGET_PARSER;

void name_target(struct argp_state *state, run_settings *settings, const char *name);
void add_source(struct argp_state *state, run_settings *settings, const char *path);
/* Finds or compiles the target. May start the command again, in a process that suits it. */
void prepare_target(judging *j);
/* The same, with a counter on every branch of the source in place of the sanitizers. */
void prepare_target_for_coverage(judging *j);
/* The parts of that, for a command with several targets. The first returns the room that the
 * process needs for thread-local storage. */
size_t locate_target(run_settings *settings);

void build_target(run_settings *settings);
/* Says which of its functions will be called, and what is left out. */
void introduce_target(const run_settings *settings);

/* Starting the command again, in a process that suits its target. Each returns if there is no need.
 */
#pragma once

#include "fuzz/targets/settings.h"

void remember_command_line(int argc, char **argv);
void relaunch_for_width(run_settings *settings);
void relaunch_with_sanitizers(const run_settings *settings);
void relaunch_for_coverage(void);
/* dlopen fails on a library with static thread-local storage, unless the process began with room.
 */
void make_room_for_tls(size_t size);
/* For a pool at the top of a 32-bit address space. */
void make_room_above_the_stack(char **argv);

/* An allocator's environment variables as text: in flags, shell commands and a trace's heading. */
#pragma once

#include "fuzz/targets/settings.h"

#include <stdio.h>

/* Adds NAME=VALUE as a user wrote it, if every form below can carry it. */
bool take_variable(variable_list *list, const char *text, failure *why);

/* " --env NAME=VALUE" for each. */
void write_variable_flags(FILE *out, const variable_list *list);
/* The start of a shell command that unsets the varied names which this process has inherited and
 * the settings leave unset. Usually nothing. */
void write_unsetting(FILE *out, const run_settings *settings);
/* The start of a shell command that runs a program under the settings' variables. */
void write_assignments(FILE *out, const run_settings *settings);

/* A line for each, as part of a finding's description. */
void describe_variables(FILE *out, const char *margin, const variable_list *list);
/* Takes them from such lines in the comment that opens a trace. Most traces have none. */
bool read_saved_variables(const char *path, variable_list *list, failure *why);
/* Gives a notice for each that the trace was saved with and that is not among `given`. */
void tell_of_missing_variables(const char *path, const variable_list *given);

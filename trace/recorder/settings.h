/* What `allocfuzz record` tells the recorder through the environment. */
#pragma once

#include <limits.h>
#include <stdint.h>

typedef struct {
    uint64_t run, first_pid;
    const char *path;
    char variable[PATH_MAX + 128]; /* all of "NAME=value", safe from a program that clears it */
} recorder_settings;

/* NULL in a process that is not to be recorded. */
const recorder_settings *get_settings(void);

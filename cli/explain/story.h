/* A trace told call by call. It is run twice: once as `replay` runs it, for the verdict, and then
 * one call at a time for a listener, who so knows beforehand where it will go wrong. */
#pragma once

#include "fuzz/children/trace_file.h"

enum {
    PATH_ROOM = 16 * 1024
};

typedef struct {
    size_t number; /* counted from 1 */
    op call;
    op_text text, name;
    char result[320];
    char path[PATH_ROOM]; /* a step a line */
    size_t path_length, steps_left_out;

    /* As offsets, or NO_BLOCK. `source` is the block that it was given. */
    size_t source, born, usable;
    bool source_ended;
    size_t held; /* from the system, where the sandbox knows */
} told_call;

/* It runs in the child, except to hear of a call that the child died in. */
typedef struct {
    void (*hear_call)(void *context, FILE *out, const told_call *call);
    /* After each call, and before the first. A heap is suspect after a finding or a misuse. */
    void (*see_heap)(void *context, FILE *out, session *s, bool is_suspect);
    void *context;
} listener;

typedef struct {
    trace_file trace_file;
    runner runner;
    double seconds; /* that each of the two runs may take, or 0 for any time */

    bool found;
    finding finding;
    char *log; /* what the failing run printed, or NULL */
    switch_log switches;
    path_list places;  /* of those, in words */
    path_list remarks; /* sentences on where the telling falls short of the run */
} story;

/* Close it even if this fails. */
bool story_open(story *s, const run_settings *settings, const char *path, failure *why);
void story_close(story *s);

bool story_judge(story *s, failure *why);
/* The last call that will be told, unless the finding is of a later round or of a race. */
size_t story_climax(const story *s);
/* What was written to `out` before a crash stays. */
bool story_tell(story *s, const listener *to, FILE *out, failure *why);
void story_describe_finding(const story *s, FILE *out);
/* Prints each call, then the bins or live blocks after call `at`, or after the last that ran. */
bool print_story(story *s, size_t at, failure *why);

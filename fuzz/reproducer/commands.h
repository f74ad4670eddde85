/* The shell commands that build and run a reproducer, in its folder. */
#pragma once

#include "fuzz/reproducer/binding.h"

enum {
    MOST_WAYS = 3
};

typedef struct {
    char *build, *run;
    /* The same build in steps, where there are sources. Each of `compilations` ends with the name
     * of its object, and does not depend on the trace. */
    path_list compilations;
    char *rest_of_build;
    const char *compiler; /* the program that `build` needs */
    bool lacks_library;   /* one of ours, which `run` can name only by its soname */
} commands;

/* `f` may be NULL. */
commands commands_for(const binding *b, const finding *f, const trace *t);
void commands_free(commands *c);

/* The ways that may show the finding, the plainest first. Returns their number. */
size_t ways_to_build(const run_settings *settings, const finding *f, const trace *t,
                     build_way ways[MOST_WAYS]);
/* Whether only a sanitizer sees it. */
bool needs_sanitizer(const finding *f);
bool has_refusals(const trace *t);
/* It opens with a refusal. In a plain program libc has used the allocator by then. */
bool refuses_the_set_up(const trace *t);

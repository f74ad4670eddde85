/* Which of the pids in an ltrace log are other processes. Threads get the same kind of prefix. */
#pragma once

#include "trace/import/ltrace_line.h"

typedef struct {
    uint64_t main_pid;
    map children;
    uint64_t last_to_exit;
    bool shows_forks;
    bool runs_to_its_end; /* as far as the survey saw, glibc did not abort the program */
    bool is_unsure;       /* a child may have been taken for a thread */
} process_tree;

/* A log that is filtered down to the allocator gives a child away only when it ends, so this reads
 * ahead. It consumes nothing. */
void survey_processes(process_tree *tree, input *in);
void learn_processes(process_tree *tree, const ltrace_line *line);

/* Options that several commands share, and the parsing of their values. */
#pragma once

#include "fuzz/findings/accepted.h"

#include <argp.h>

typedef struct {
    run_settings settings;
    bool no_sanitizers;
    accepted_list accepted;
    path_list to_accept, accepted_files; /* until the target is known */
    bool takes_many_targets;
    const char *named_target, *replaced_target; /* by the last two --target that are no C file */
    path_list targets;
} judging;

/* The target and how it is judged. Its input, child 0 of the command's parser, is a `judging`. */
extern const struct argp_child JUDGING_OPTIONS[];

/* Exits with status 2 on bad usage. */
void parse_options(const struct argp *parser, int argc, char **argv, void *input);

uint64_t parse_count(struct argp_state *state, const char *flag, const char *text, uint64_t least,
                     uint64_t most);
double parse_seconds(struct argp_state *state, const char *flag, const char *text);
const char *parse_path(struct argp_state *state, const char *flag, const char *text);
/* Looks where packages and builds of glibc keep the library. `found` holds PATH_MAX bytes. */
void find_glibc(struct argp_state *state, const char *path, char *found);
/* Takes the one FILE of a command. Returns ARGP_ERR_UNKNOWN for any other key. */
error_t parse_one_file(int key, const char *text, struct argp_state *state, const char **file);
/* The same for any number of FILEs and DIRs. */
error_t parse_traces(int key, const char *text, struct argp_state *state, path_list *files);
/* Exits with status 2 if writing `output`, which may be NULL, would replace `input`. */
void refuse_to_overwrite(const char *input, const char *output);

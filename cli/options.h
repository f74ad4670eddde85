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
    bool may_only_read;                         /* so --prefix and --function need no target */
    const char *named_target, *replaced_target; /* by the last two --target that are no C file */
    path_list targets;
    variable_list listed_variables; /* every --env; the settings have each name's last */
} judging;

typedef void word_reader(struct argp_state *state, void *request, const char *text);

/* An option of one command. The pointer that is set says how its value is read, and to where. */
typedef struct {
    const char *name;
    char letter;
    const char *argument, *help;
    const char *if_missing; /* the complaint, if it must be given; parsing it clears this */

    bool *flag; /* for an option with no argument */
    word_reader *read;
    const char **path;
    double *seconds;
    uint64_t *count, least, most;
    size_t *choice; /* the index of a row in the table that ONE_OF names */
    const char *const *first_name;
    size_t row_size;
} command_option;

typedef struct {
    const char *name;
} option_choice;

/* Each row of the table has a `name`, and a row of zeros ends it. */
#define ONE_OF(table) .first_name = &(table)->name, .row_size = sizeof *(table)

enum {
    MOST_OPTIONS = 12
};

typedef struct {
    const char *usage, *help;
    command_option options[MOST_OPTIONS + 1]; /* a row of zeros ends them */
    judging *judging;                         /* NULL if the command has no target */

    /* What becomes of the words that are no option: at most one of these four. */
    const char **file;
    path_list *files; /* a folder stands for the traces in it */
    char ***program;  /* and its arguments */
    word_reader *take_word;

    void (*finish)(struct argp_state *state, void *request); /* after the last word; or NULL */
    void *request;
} command_syntax;

/* Exits with status 2 on bad usage. */
void parse_command(command_syntax *syntax, int argc, char **argv);

uint64_t parse_count(struct argp_state *state, const char *flag, const char *text, uint64_t least,
                     uint64_t most);
const char *parse_path(struct argp_state *state, const char *flag, const char *text);
/* Looks where packages and builds of glibc keep the library. `found` holds PATH_MAX bytes. */
void find_glibc(struct argp_state *state, const char *path, char *found);
/* Exits with status 2 if writing `output`, which may be NULL, would replace `input`. */
void refuse_to_overwrite(const char *input, const char *output);

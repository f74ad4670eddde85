/* Child processes, and the programs that allocfuzz is installed with. */
#pragma once

#include "base/file.h"

#include <sys/types.h>

#define ASK_ONLY 0xffffffffUL /* for personality */

/* An argument list or a list of "NAME=value". It owns its words; free it with path_list_free. */
typedef path_list words;

void add_word(words *list, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* As a shell must be given it, in a new string. */
char *shell_word(const char *word);

/* fork, with the child in a process group of its own, so that Ctrl-C reaches only the parent, and
 * sent `signal_on_orphan` if the parent dies. */
pid_t start_child(int signal_on_orphan);
/* Runs a program in such a child, with no shell. Its output goes to `output`. */
pid_t start_program(words *arguments, const words *environment, int output, int signal_on_orphan);
/* Runs one to its end, with its output on our standard error. True when it exits with 0. */
bool run_program(words *arguments);
/* The same, but its standard output is ours. */
bool run_program_for_output(words *arguments);
/* True for `ancestor` itself too, and never for an id that means a group of processes. */
bool descends_from(pid_t process, pid_t ancestor);

enum {
    CUT_SHORT = -1
};

/* Runs a shell's command in `folder`, and keeps the start of what it prints. Returns its status as
 * a shell gives it, or CUT_SHORT after `seconds` or an interrupt. */
int run_in_shell(const char *command, const char *folder, double seconds, bytes *printed);

/* These return a new string, or NULL when there is no such file. */
char *find_on_path(const char *program);
/* A file of allocfuzz's own, in a build folder or an installation. */
char *find_own_file(const char *name);
const char *own_program(void);

/* From now on SIGINT, SIGTERM and SIGHUP only make `interrupted` true. */
void catch_interrupts(void);
bool interrupted(void);

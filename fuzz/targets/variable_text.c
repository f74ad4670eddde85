#include "fuzz/targets/variable_text.h"

#include "base/bits.h"
#include "base/memory.h"
#include "oracle/describe.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdlib.h>

#define LABEL "  env:     "
#define COMMENT "// "
#define NAME_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"

/* These would do nothing in the harness's child, which has started already, and would change how
 * a reproducer starts. */
static bool is_read_at_start(const char *variable)
{
    static const char *const patterns[] = {"LD_*", "GLIBC_TUNABLES=*", "[ALT]SAN_OPTIONS=*",
                                           "UBSAN_OPTIONS=*", "ALLOCATOR=*"};
    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        if (fnmatch(patterns[i], variable, 0) == 0)
            return true;
    return false;
}

static bool check_variable(const char *text, const char *shown, failure *why)
{
    int length = (int)strspn(text, NAME_LETTERS);
    if (!length || text[length] != '=' || isdigit((unsigned char)*text))
        return fail(why,
                    "--env takes NAME=VALUE, where NAME has letters, digits and _ and starts with "
                    "no digit, not \"%.100s\"",
                    shown);
    if (strcmp(text, shown) != 0)
        return fail(why, "--env %.*s: a value is UTF-8 with no line break or control character",
                    length, text);
    if (is_read_at_start(text))
        return fail(why, "--env cannot set %.*s, which is for starting a program, not an allocator",
                    length, text);
    return true;
}

bool take_variable(variable_list *list, const char *text, failure *why)
{
    char *shown = printable(text);
    bool is_valid = check_variable(text, shown, why);
    free(shown);
    return is_valid && (variables_add(list, text) ||
                        fail(why, "--env takes at most %d values, and %d bytes in all",
                             MOST_VARIABLES, VARIABLE_BYTES));
}

void write_variable_flags(FILE *out, const variable_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        char *word = shell_word(variable_at(list, i));
        fprintf(out, " --env %s", word);
        free(word);
    }
}

void write_unsetting(FILE *out, const run_settings *settings)
{
    const variable_list *varied = &settings->varied, *set = &settings->foreign.variables;
    const char *command = "env ";
    for (size_t i = 0; i < varied->count; i++) {
        const char *variable = variable_at(varied, i);
        char *name = new_text("%.*s", variable_name_length(variable), variable);
        if (getenv(name) && variables_find_name(varied, variable) == i &&
            variables_find_name(set, variable) == set->count) {
            fprintf(out, "%s-u %s ", command, name);
            command = "";
        }
        free(name);
    }
}

void write_assignments(FILE *out, const run_settings *settings)
{
    const variable_list *set = &settings->foreign.variables;
    write_unsetting(out, settings);
    for (size_t i = 0; i < set->count; i++) {
        const char *variable = variable_at(set, i);
        char *word = shell_word(variable_value(variable));
        fprintf(out, "%.*s=%s ", variable_name_length(variable), variable, word);
        free(word);
    }
}

void describe_variables(FILE *out, const char *margin, const variable_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        fprintf(out, "%s" LABEL "%s\n", margin, variable_at(list, i));
}

bool read_saved_variables(const char *path, variable_list *list, failure *why)
{
    char line[2 * VARIABLE_BYTES];
    bool ok = true;
    FILE *file = fopen(path, "re");
    if (!file)
        return true;
    while (ok && fgets(line, sizeof line, file) && strncmp(line, "//", 2) == 0) {
        line[strcspn(line, "\r\n")] = 0;
        if (strncmp(line, COMMENT LABEL, strlen(COMMENT LABEL)) == 0)
            ok = take_variable(list, line + strlen(COMMENT LABEL), why);
    }
    fclose(file);
    return ok;
}

void tell_of_missing_variables(const char *path, const variable_list *given)
{
    variable_list saved = {0};
    failure ignored;
    read_saved_variables(path, &saved, &ignored);
    for (size_t i = 0; i < saved.count; i++) {
        char *word = shell_word(variable_at(&saved, i));
        if (variables_find(given, variable_at(&saved, i)) == given->count)
            notice("%s was saved with --env %s, which this run is not given", path, word);
        free(word);
    }
}

/* Environment variables for an allocator, which takes its options from them. Plain data. */
#pragma once

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

enum {
    MOST_VARIABLES = 32,
    VARIABLE_BYTES = 4096 /* for all of them, with one more byte for each */
};

/* Texts of the form NAME=VALUE. One name may have several values. */
typedef struct {
    char text[VARIABLE_BYTES];
    uint16_t starts[MOST_VARIABLES + 1];
    size_t count;
} variable_list;

static inline const char *variable_at(const variable_list *list, size_t index)
{
    return list->text + list->starts[index];
}

int variable_name_length(const char *variable);
const char *variable_value(const char *variable);
bool have_same_name(const char *one, const char *other);

/* These give an index, or else the list's count. */
size_t variables_find(const variable_list *list, const char *variable);
size_t variables_find_name(const variable_list *list, const char *variable);

/* Does nothing if the list has it. False if there is no room. */
bool variables_add(variable_list *list, const char *variable);
/* The same, in place of any other value of that name. */
bool variables_set(variable_list *list, const char *variable);
variable_list variables_without(const variable_list *list, size_t index);

/* Gives this process an environment with `set`, and with no other name of `unset`, which may be
 * NULL. Returns the one before, which is untouched and may be put back in `environ`. */
char **variables_apply(const variable_list *set, const variable_list *unset);

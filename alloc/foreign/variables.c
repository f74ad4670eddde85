#include "alloc/foreign/variables.h"

#include "base/memory.h"

#include <string.h>
#include <unistd.h>

int variable_name_length(const char *variable)
{
    return (int)strcspn(variable, "=");
}

const char *variable_value(const char *variable)
{
    return variable + variable_name_length(variable) + 1;
}

bool have_same_name(const char *one, const char *other)
{
    return strncmp(one, other, (size_t)variable_name_length(one) + 1) == 0;
}

size_t variables_find(const variable_list *list, const char *variable)
{
    size_t i = 0;
    while (i < list->count && strcmp(variable_at(list, i), variable) != 0)
        i++;
    return i;
}

size_t variables_find_name(const variable_list *list, const char *variable)
{
    size_t i = 0;
    while (i < list->count && !have_same_name(variable_at(list, i), variable))
        i++;
    return i;
}

bool variables_add(variable_list *list, const char *variable)
{
    size_t used = list->starts[list->count], size = strlen(variable) + 1;
    if (variables_find(list, variable) < list->count)
        return true;
    if (list->count == MOST_VARIABLES || size > VARIABLE_BYTES - used)
        return false;
    memcpy(list->text + used, variable, size);
    list->starts[++list->count] = (uint16_t)(used + size);
    return true;
}

bool variables_set(variable_list *list, const char *variable)
{
    *list = variables_without(list, variables_find_name(list, variable));
    return variables_add(list, variable);
}

variable_list variables_without(const variable_list *list, size_t index)
{
    variable_list rest = {0};
    for (size_t i = 0; i < list->count; i++)
        if (i != index)
            variables_add(&rest, variable_at(list, i));
    return rest;
}

static bool has_name(const variable_list *list, const char *variable)
{
    return list && variables_find_name(list, variable) < list->count;
}

/* Nothing here is freed, since an allocator may keep what getenv gave it. */
char **variables_apply(const variable_list *set, const variable_list *unset)
{
    static VECTOR(char *) made;
    char **before = environ;
    if (!set->count && !(unset && unset->count))
        return before;
    made.items = NULL;
    made.count = made.capacity = 0;
    for (char **entry = before; entry && *entry; entry++)
        if (!has_name(set, *entry) && !has_name(unset, *entry))
            VECTOR_PUSH(&made, *entry);
    for (size_t i = 0; i < set->count; i++)
        VECTOR_PUSH(&made, new_text("%s", variable_at(set, i)));
    VECTOR_PUSH(&made, NULL);
    environ = made.items;
    return before;
}

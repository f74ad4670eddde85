#include "cli/report/variables.h"

#include "cli/report/json.h"
#include "oracle/describe.h"

#include <stdlib.h>

static uint64_t count_tried_choices(const campaign *c)
{
    uint64_t count = 0;
    for (size_t choice = 0; choice < CHOICES_TOLD_APART; choice++) {
        bool has_run = false;
        for (size_t i = 0; i < c->engine_processes.count; i++)
            has_run |= c->engine_processes.items[i].job->choices.has_run[choice];
        count += has_run;
    }
    return count;
}

uint64_t count_untried_choices(const campaign *c)
{
    const variable_list *varied = &c->plan.settings.varied;
    return varied->count ? count_choices(varied) - count_tried_choices(c) : 0;
}

void list_untried_values(const campaign *c, path_list *values)
{
    const variable_list *varied = &c->plan.settings.varied;
    uint32_t tried = 0;
    for (size_t i = 0; i < c->engine_processes.count; i++)
        tried |= c->engine_processes.items[i].job->choices.values;
    for (size_t i = 0; i < varied->count; i++)
        if (!(tried >> i & 1))
            add_word(values, "%s", variable_at(varied, i));
}

char *varied_in_words(const campaign *c)
{
    const variable_list *varied = &c->plan.settings.varied;
    char *text = NULL;
    size_t size;
    if (!varied->count)
        return NULL;
    FILE *out = open_memstream(&text, &size);
    for (size_t i = 0; i < varied->count; i++) {
        char *word = shell_word(variable_at(varied, i));
        fprintf(out, "%s ", word);
        free(word);
    }
    fprintf(out, "(set and unset, in %s%zu of %zu combinations)",
            count_choices(varied) > CHOICES_TOLD_APART ? "at least " : "",
            (size_t)count_tried_choices(c), (size_t)count_choices(varied));
    fclose(out);
    return text;
}

static char *name_of(const char *variable)
{
    return new_text("%.*s", variable_name_length(variable), variable);
}

json_t *json_variables(const variable_list *list)
{
    json_t *object = json_object();
    for (size_t i = 0; i < list->count; i++) {
        char *name = name_of(variable_at(list, i));
        json_object_set_new(object, name, json_text(variable_value(variable_at(list, i))));
        free(name);
    }
    return object;
}

json_t *json_varied(const campaign *c)
{
    const variable_list *varied = &c->plan.settings.varied;
    if (!varied->count)
        return json_null();
    json_t *values = json_object();
    for (size_t i = 0; i < varied->count; i++) {
        char *name = name_of(variable_at(varied, i));
        if (!json_object_get(values, name))
            json_object_set_new(values, name, json_array());
        json_array_append_new(json_object_get(values, name),
                              json_text(variable_value(variable_at(varied, i))));
        free(name);
    }
    return json_pack("{so sI sI}", "values", values, "combinations",
                     (json_int_t)count_choices(varied), "tried",
                     (json_int_t)count_tried_choices(c));
}

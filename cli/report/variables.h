/* What the reports say of an allocator's environment variables. */
#pragma once

#include "fuzz/campaign/campaign.h"

#include <jansson.h>

/* What a campaign varied, in a line. A new string, or NULL if it varied nothing. */
char *varied_in_words(const campaign *c);
/* Adds each NAME=VALUE that no trace ran under. */
void list_untried_values(const campaign *c, path_list *values);
uint64_t count_untried_choices(const campaign *c);

/* An object with each name's value. */
json_t *json_variables(const variable_list *list);
/* Each name's values and the counts of choices; null if the campaign varied nothing. */
json_t *json_varied(const campaign *c);

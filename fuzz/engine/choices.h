/* Varying an allocator's environment variables.
 *
 * A choice gives each listed name one of its values, or leaves it unset. Choices are numbered, with
 * a digit for each name. An allocator reads its options once, so each new child gets the next
 * choice, and a child that has had its turn is dismissed. */
#pragma once

#include "fuzz/children/runner.h"

enum {
    CHOICES_TOLD_APART = 1 << 14
};

/* Which choices an engine has run. Beyond CHOICES_TOLD_APART, several share an entry. */
typedef struct {
    bool has_run[CHOICES_TOLD_APART];
    uint32_t values; /* a bit for each of the list */
} choice_log;

/* One runner's way through the choices. */
typedef struct {
    uint64_t choice;
    double turn_seconds, all_seconds;
} choice_turns;

uint64_t count_choices(const variable_list *varied);
variable_list variables_of_choice(const variable_list *varied, uint64_t choice);

/* Before a trace: keeps the runner's child and its choice, or else moves on to the next. */
void choose_variables(choice_turns *turns, runner *r, choice_log *log);
/* After it. */
void charge_choice(choice_turns *turns, double seconds);

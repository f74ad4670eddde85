#include "fuzz/engine/choices.h"

/* A new child costs a few milliseconds. Turns are short at first, to get through the choices, and
 * grow with the campaign, for the bugs that need a long history. */
#define SHORTEST_TURN_SECONDS 0.05
#define SHARE_OF_A_TURN 0.01
#define GOLDEN_SECTION 0.6180339887

_Static_assert(MOST_VARIABLES <= 32, "a choice_log has a bit for each, and choices are counted");

/* How many values of its name the list has before `end`. */
static uint64_t count_values(const variable_list *list, const char *variable, size_t end)
{
    uint64_t count = 0;
    for (size_t i = 0; i < end; i++)
        count += have_same_name(variable_at(list, i), variable);
    return count;
}

/* The base of the digit that begins at this index; 1 if its name came before. */
static uint64_t base_at(const variable_list *varied, size_t index)
{
    const char *variable = variable_at(varied, index);
    return count_values(varied, variable, index)
               ? 1
               : 1 + count_values(varied, variable, varied->count);
}

uint64_t count_choices(const variable_list *varied)
{
    uint64_t count = 1;
    for (size_t i = 0; i < varied->count; i++)
        count *= base_at(varied, i);
    return count;
}

variable_list variables_of_choice(const variable_list *varied, uint64_t choice)
{
    variable_list chosen = {0};
    uint64_t digits[MOST_VARIABLES] = {0};
    for (size_t i = 0; i < varied->count; i++) {
        const char *variable = variable_at(varied, i);
        digits[i] = choice % base_at(varied, i);
        choice /= base_at(varied, i);
        if (digits[variables_find_name(varied, variable)] == count_values(varied, variable, i + 1))
            variables_add(&chosen, variable);
    }
    return chosen;
}

static bool share_a_factor(uint64_t a, uint64_t b)
{
    while (b) {
        uint64_t rest = a % b;
        a = b;
        b = rest;
    }
    return a > 1;
}

/* The step visits every choice once a round. It is long, so that the last names change early too.
 */
static uint64_t next_choice(uint64_t choice, uint64_t count)
{
    uint64_t step = (uint64_t)((double)count * GOLDEN_SECTION);
    while (share_a_factor(step, count))
        step++;
    return (choice % count + step) % count;
}

static bool has_had_its_turn(const choice_turns *turns)
{
    return turns->turn_seconds > SHORTEST_TURN_SECONDS &&
           turns->turn_seconds > SHARE_OF_A_TURN * turns->all_seconds;
}

void choose_variables(choice_turns *turns, runner *r, choice_log *log)
{
    const variable_list *varied = &r->settings.varied;
    if (!varied->count || (r->child && !has_had_its_turn(turns)))
        return;
    turns->turn_seconds = 0;
    turns->choice = next_choice(turns->choice, count_choices(varied));
    variable_list chosen = variables_of_choice(varied, turns->choice);
    runner_set_variables(r, &chosen);
    log->has_run[turns->choice % CHOICES_TOLD_APART] = true;
    for (size_t i = 0; i < chosen.count; i++)
        log->values |= 1U << variables_find(varied, variable_at(&chosen, i));
}

void charge_choice(choice_turns *turns, double seconds)
{
    turns->turn_seconds += seconds;
    turns->all_seconds += seconds;
}

#include "cli/report/deviations.h"

#include "fuzz/targets/variable_text.h"
#include "oracle/describe.h"

#include <stdlib.h>

static void print_one(FILE *out, rule_id id, const char *example, op_kind function)
{
    fprintf(out, "deviation %s: %s\n  rule:    %s\n", CONTRACT_RULES[id].name, example,
            clause_for(id, function));
}

void print_deviations(FILE *out, const deviation_log *log)
{
    for (size_t i = 0; i < DEVIATIONS; i++)
        if (log->of[i].example[0])
            print_one(out, (rule_id)(FIRST_DEVIATION + i), log->of[i].example,
                      log->of[i].call.kind);
}

void print_proven_deviations(FILE *out, const campaign *c)
{
    for (size_t i = 0; i < DEVIATIONS; i++) {
        const proven_deviation *d = &c->deviations[i];
        if (!d->example)
            continue;
        char *path = new_text("%s/%s", c->plan.out, d->trace), *clean = printable(path);
        print_one(out, (rule_id)(FIRST_DEVIATION + i), d->example, d->function);
        describe_variables(out, "", &d->variables);
        fprintf(out, "  trace:   %s\n", clean);
        free(path);
        free(clean);
    }
}

void print_differences(FILE *out, const difference_log log)
{
    for (size_t i = 0; i < sizeof(difference_log) / sizeof log[0]; i++)
        if (log[i][0])
            fprintf(out, "unlike glibc: %s\n", log[i]);
}

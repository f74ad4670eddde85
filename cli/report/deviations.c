#include "cli/report/deviations.h"

void print_deviations(FILE *out, const deviation_log *log)
{
    for (size_t id = FIRST_DEVIATION; id < RULES; id++) {
        const char *example = log->example[id - FIRST_DEVIATION];
        if (*example)
            fprintf(out, "deviation %s: %s\n  rule:    %s\n", CONTRACT_RULES[id].name, example,
                    CONTRACT_RULES[id].clause);
    }
}

void print_differences(FILE *out, const difference_log log)
{
    for (size_t i = 0; i < sizeof(difference_log) / sizeof log[0]; i++)
        if (log[i][0])
            fprintf(out, "unlike glibc: %s\n", log[i]);
}

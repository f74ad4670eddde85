/* libFuzzer's entry points in a stand-alone fuzzer. This file is installed as source and compiled
 * with $CFLAGS, since OSS-Fuzz tells a program's sanitizer by the checks in the program's own code.
 */
#include "fuzzer.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* The allocator's memory is limited where it runs, in a child. */
static char *const DEFAULT_FLAGS[] = {"-max_len=1024000", "-len_control=0", "-detect_leaks=0",
                                      "-malloc_limit_mb=2000000000", "-entropic=0"};

/* libFuzzer takes the last of two flags, so the user's own still hold. */
static void put_defaults_first(int *argc, char ***argv)
{
    static char **arguments;
    size_t given = (size_t)*argc, defaults = sizeof DEFAULT_FLAGS / sizeof *DEFAULT_FLAGS;
    if (!(arguments = calloc(given + defaults + 1, sizeof *arguments)))
        return;
    arguments[0] = (*argv)[0];
    memcpy(arguments + 1, DEFAULT_FLAGS, sizeof DEFAULT_FLAGS);
    memcpy(arguments + 1 + defaults, *argv + 1, (given - 1) * sizeof *arguments);
    *argc += (int)defaults;
    *argv = arguments;
}

static bool names_a_file(int argc, char **argv)
{
    struct stat status;
    for (int i = 1; i < argc; i++)
        if (argv[i][0] != '-' && stat(argv[i], &status) == 0 && !S_ISDIR(status.st_mode))
            return true;
    return false;
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    fuzzer_open(*argv, names_a_file(*argc, *argv));
    if (*argc == 2 && strcmp((*argv)[1], TRIAL_FLAG) == 0)
        fuzzer_try_out();
    put_defaults_first(argc, argv);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzzer_run(data, size);
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed)
{
    return fuzzer_mutate(data, size, NULL, 0, data, max_size, seed);
}

size_t LLVMFuzzerCustomCrossOver(const uint8_t *data, size_t size, const uint8_t *other,
                                 size_t other_size, uint8_t *out, size_t max_size, unsigned seed)
{
    return fuzzer_mutate(data, size, other, other_size, out, max_size, seed);
}

/* Leaks would be the harness's own, whatever a service's ASAN_OPTIONS say. */
int __lsan_is_turned_off(void)
{
    return 1;
}

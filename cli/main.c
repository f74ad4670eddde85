#include "base/bits.h"
#include "base/error.h"
#include "cli/commands.h"
#include "cli/relaunch.h"
#include "fuzz/campaign/engines.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static const struct {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *summary;
} COMMANDS[] = {
    {"fuzz", command_fuzz, "search an allocator for bugs, and shrink what is found"},
    {"replay", command_replay, "run traces under every judge"},
    {"shrink", command_shrink, "reduce a failing trace to a handful of calls"},
    {"explain", command_explain, "tell the path of each call, as text or as a page"},
    {"record", command_record, "run a program and record its allocator calls"},
    {"convert", command_convert, "rewrite a trace as text, as binary or as a C program"},
    {"compare", command_compare, "measure several allocators on the same traces"},
    {"diff", command_diff, "list how two glibcs differ, with the shortest calls for each"},
    {"explore", command_explore, "run every sequence of calls up to a depth"},
    {"merge", command_merge, "add to a corpus the traces that reach something new"},
    {"minimise", command_minimise, "write a small corpus that reaches what a large one does"},
    {"coverage", command_coverage, "tell which lines and branches of an allocator traces reach"},
    {"build", command_build, "make a stand-alone libFuzzer program for an allocator's C files"},
};

static void print_help(FILE *out)
{
    fprintf(out, "Usage: allocfuzz COMMAND [OPTION...]\n"
                 "Finds bugs in memory allocators, and the shortest calls that show each one.\n\n");
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        fprintf(out, "  %-10s%s\n", COMMANDS[i].name, COMMANDS[i].summary);
    fprintf(out,
            "\nExamples:\n"
            "  allocfuzz fuzz --time 30\n"
            "  allocfuzz replay --placement calls.trace\n"
            "  allocfuzz shrink crash-1f3a -o min.trace\n\n"
            "`allocfuzz COMMAND --help` tells more.\n"
            "Exit status: 0 nothing found, 1 a finding, 2 bad usage or input, or cannot judge.\n");
}

static bool is_any_of(const char *word, const char *a, const char *b, const char *c)
{
    return strcmp(word, a) == 0 || strcmp(word, b) == 0 || strcmp(word, c) == 0;
}

static int dispatch(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return EXIT_BAD_INPUT;
    }
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        if (strcmp(argv[1], COMMANDS[i].name) == 0)
            return COMMANDS[i].run(argc - 1, argv + 1);
    if (is_any_of(argv[1], "--help", "-h", "help")) {
        print_help(stdout);
        return EXIT_CLEAN;
    }
    if (is_any_of(argv[1], "--version", "-V", "version")) {
        printf("allocfuzz %s\n", ALLOCFUZZ_VERSION);
        return EXIT_CLEAN;
    }
    notice("%s: no such command; `allocfuzz --help` lists them", argv[1]);
    return EXIT_BAD_INPUT;
}

static int run_command(int argc, char **argv)
{
    remember_command_line(argc, argv);
    int status = dispatch(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout))
        die("cannot write the results: %s", strerror(errno));
    return status;
}

/* The program is linked with --wrap=main. Where libFuzzer is linked in, the real main is its. */
int __real_main(int argc, char **argv) __attribute__((weak));

int __wrap_main(int argc, char **argv)
{
    make_room_above_the_stack(argv);
    if (argc > 1 && strcmp(argv[1], LIBFUZZER_COMMAND) == 0 && __real_main) {
        argv[1] = argv[0];
        return __real_main(argc - 1, argv + 1);
    }
    return run_command(argc, argv);
}

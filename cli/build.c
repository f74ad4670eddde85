#include "fuzz/standalone/build.h"
#include "alloc/foreign/foreign.h"
#include "alloc/foreign/languages.h"
#include "cli/commands.h"
#include "cli/options.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    judging judging;
    const char *output;
} request;

static void check_request(struct argp_state *state, void *context)
{
    const request *r = context;
    if (!r->judging.settings.foreign.sources[0])
        argp_error(state, "from which C file? Give --target FILE.c; a table may take the allocator "
                          "from an archive in --cflags");
    if (has_source_in(&r->judging.settings.foreign, RUST_SOURCE))
        argp_error(state, "a fuzzer cannot be built from Rust; use allocfuzz fuzz");
    if (r->judging.listed_variables.count)
        argp_error(state, "a fuzzer takes no --env; set the variables when you run it");
    if (!r->output || strcmp(r->output, "-") == 0 || is_folder(r->output))
        argp_error(state, "where to? Give -o FILE");
}

static void read_request(request *r, int argc, char **argv)
{
    command_syntax syntax = {
        .usage = "--target FILE.c -o FILE",
        .help =
            "Make a libFuzzer program that holds the allocator, the mutator, the judges and these "
            "options, and needs no other file. It is built with $CC, $CFLAGS and "
            "$LIB_FUZZING_ENGINE; "
            "by default with clang, ASan and UBSan.\v"
            "Examples:\n"
            "  allocfuzz build --target my_malloc.c -o my_fuzzer\n"
            "  allocfuzz build --target table.c --source pool.c -o $OUT/pool_fuzzer",
        .options = {{"output", 'o', "FILE", "Write the program here", .path = &r->output}},
        .judging = &r->judging,
        .finish = check_request,
        .request = r,
    };
    parse_command(&syntax, argc, argv);
}

static void refuse_to_overwrite_inputs(const request *r)
{
    path_list words = {0};
    foreign_list_inputs(&r->judging.settings.foreign, &words);
    for (size_t i = 0; i < words.count; i++)
        refuse_to_overwrite(words.items[i], r->output);
    path_list_free(&words);
}

/* A script may pass these to every command, so they are no error. */
static void drop_idle_options(judging *j)
{
    run_settings *settings = &j->settings;
    if (settings->against_glibc || settings->glibc[0])
        notice("--against and --glibc have no effect: a fuzzer lists no differences");
    if (j->no_sanitizers && getenv("CFLAGS"))
        notice("--no-sanitizers has no effect: $CFLAGS chooses the sanitizers");
    if (settings->concurrent)
        notice("--concurrent runs all threads at once, but a fuzzer has no ThreadSanitizer");
    settings->against_glibc = false;
    settings->glibc[0] = 0;
}

int command_build(int argc, char **argv)
{
    request r = {0};
    judging *j = &r.judging;
    read_request(&r, argc, argv);
    refuse_to_overwrite_inputs(&r);
    if (j->settings.foreign.compiler[0])
        die("a stand-alone fuzzer runs on glibc: `allocfuzz fuzz` takes --cc");
    drop_idle_options(j);
    OR_DIE(build_fuzzer, r.output, &j->settings, &j->accepted, !j->no_sanitizers);
    return EXIT_CLEAN;
}

/* merge and minimise, which differ only in whether the folder's own traces count. */
#include "base/process.h"
#include "cli/commands.h"
#include "cli/progress.h"
#include "cli/target.h"
#include "fuzz/children/folders.h"
#include "fuzz/corpus/corpus.h"
#include "fuzz/corpus/distil.h"
#include "oracle/describe.h"

#include <stdlib.h>
#include <string.h>

enum {
    OUTPUT = 'o',
    KEEP = 0x100
};

typedef struct {
    judging judging;
    path_list files;
    const char *folder;
    distil_goal goal;
    size_t findings;
} request;

static error_t parse(int key, char *text, struct argp_state *state)
{
    request *r = state->input;
    if (key == ARGP_KEY_INIT)
        state->child_inputs[0] = &r->judging;
    else if (key == OUTPUT)
        r->folder = parse_path(state, "-o", text);
    else if (key == KEEP && strcmp(text, "states") != 0 && strcmp(text, "branches") != 0)
        argp_error(state, "--keep takes states or branches, not \"%s\"", text);
    else if (key == KEEP)
        r->goal = strcmp(text, "states") == 0 ? KEEP_STATES : KEEP_BRANCHES;
    else if (key == ARGP_KEY_END && !r->folder)
        argp_error(state, "where to? Give -o DIR");
    else
        return parse_traces(key, text, state, &r->files);
    return 0;
}

static const struct argp_option OPTIONS[] = {
    {"output", OUTPUT, "DIR", 0, "The corpus to write to", 0},
    {"keep", KEEP, "WHAT", 0, "Heap `states` and branches (the default), or `branches` alone", 0},
    {0}};

static const struct argp MERGE_PARSER = {
    .options = OPTIONS,
    .parser = parse,
    .args_doc = "FILE|DIR... -o DIR",
    .doc = "Add to a corpus the traces that reach something it does not. Nothing is deleted.\v"
           "Examples:\n"
           "  allocfuzz merge nightly-1/ nightly-2/ -o corpus\n"
           "  allocfuzz merge --target my_malloc.c recordings/ -o corpus",
    .children = JUDGING_OPTIONS,
};

static const struct argp MINIMISE_PARSER = {
    .options = OPTIONS,
    .parser = parse,
    .args_doc = "FILE|DIR... -o DIR",
    .doc = "Write a new, small corpus that reaches all that the given traces do. Nothing is "
           "deleted.\v"
           "Examples:\n"
           "  allocfuzz minimise corpus -o smaller\n"
           "  allocfuzz minimise --target dlmalloc --keep branches corpus -o tests",
    .children = JUDGING_OPTIONS,
};

static void try_file(request *r, distillery *d, const char *path)
{
    trace calls = {0};
    failure why;
    const run_status *status = d->runner.status;
    if (!corpus_load(path, (read_options){.misuse = d->runner.settings.misuse}, &calls, &why))
        die("%s", why.text);
    verdict v = distillery_add(d, &calls);
    if (v == RUN_BAD_INPUT)
        die("%s: %s", path, status->error.text);
    if (v == RUN_FOUND && !is_accepted(&r->judging.accepted, &status->finding, &calls)) {
        progress_clear();
        describe_finding_in(stdout, "", &status->finding, &calls);
        printf("  trace:   %s\n", path);
        r->findings++;
    }
    trace_free(&calls);
}

static void try_files(request *r, distillery *d, const path_list *files)
{
    for (size_t i = 0; i < files->count; i++) {
        progress_show("trace %zu of %zu", i + 1, files->count);
        try_file(r, d, files->items[i]);
    }
    progress_clear();
}

static size_t write_chosen(const request *r, const distillery *d, size_t first)
{
    failure why;
    size_t written = 0;
    if (!make_folders(r->folder, &why))
        die("%s", why.text);
    for (const candidate *s = d->candidates.items + first;
         s < d->candidates.items + d->candidates.count; s++) {
        if (s->is_chosen && !corpus_write(r->folder, &s->binary, &why))
            die("%s", why.text);
        written += s->is_chosen;
    }
    return written;
}

static int run(const struct argp *parser, int argc, char **argv)
{
    request r = {0};
    path_list own = {0};
    distillery d;
    failure why;
    parse_options(parser, argc, argv, &r);
    if (is_folder(r.folder) && !list_traces(r.folder, &own, &why))
        die("%s", why.text);
    if (own.count && parser == &MINIMISE_PARSER)
        die("%s: holds traces already; name a new folder, or use `allocfuzz merge`", r.folder);
    prepare_target_for_coverage(&r.judging);
    if (r.goal == KEEP_BRANCHES && !has_source_code(&r.judging.settings))
        die("%s: --keep branches needs an allocator's source", r.judging.settings.target);
    if (!distillery_open(&d, &r.judging.settings, r.goal, &why))
        die("%s", why.text);

    try_files(&r, &d, &own);
    distillery_keep_all(&d);
    size_t before = d.reached;
    try_files(&r, &d, &r.files);
    distillery_choose(&d);
    size_t written = write_chosen(&r, &d, own.count);
    printf("%s: %zu of %zu trace%s added, with %zu new %s\n", r.folder, written, r.files.count,
           plural(r.files.count), d.reached - before,
           r.goal == KEEP_BRANCHES ? "branches" : "branches and heap states");
    distillery_close(&d);
    path_list_free(&own);
    path_list_free(&r.files);
    return r.findings ? EXIT_FINDING : EXIT_CLEAN;
}

int command_merge(int argc, char **argv)
{
    return run(&MERGE_PARSER, argc, argv);
}

int command_minimise(int argc, char **argv)
{
    return run(&MINIMISE_PARSER, argc, argv);
}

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

static const option_choice GOALS[] = {
    [KEEP_STATES] = {"states"}, [KEEP_BRANCHES] = {"branches"}, {0}};

typedef struct {
    judging judging;
    path_list files;
    const char *folder;
    size_t goal;
    size_t findings;
} request;

static const char MERGE_HELP[] =
    "Add to a corpus the traces that reach something it does not. Nothing is deleted.\v"
    "Examples:\n"
    "  allocfuzz merge nightly-1/ nightly-2/ -o corpus\n"
    "  allocfuzz merge --target my_malloc.c recordings/ -o corpus";

static const char MINIMISE_HELP[] =
    "Write a new, small corpus that reaches all that the given traces do. Nothing is "
    "deleted.\v"
    "Examples:\n"
    "  allocfuzz minimise corpus -o smaller\n"
    "  allocfuzz minimise --target dlmalloc --keep branches corpus -o tests";

static void read_request(request *r, const char *help, int argc, char **argv)
{
    command_syntax syntax = {
        .usage = "FILE|DIR... -o DIR",
        .help = help,
        .options = {{"output", 'o', "DIR", "The corpus to write to", "where to? Give -o DIR",
                     .path = &r->folder},
                    {"keep", 0, "WHAT",
                     "Heap `states` and branches (the default), or `branches` alone",
                     .choice = &r->goal, ONE_OF(GOALS)}},
        .judging = &r->judging,
        .files = &r->files,
    };
    parse_command(&syntax, argc, argv);
}

static void try_file(request *r, selection *d, const char *path)
{
    trace calls = {0};
    const run_status *status = d->runner.status;
    OR_DIE(corpus_load, path, (read_options){.misuse = d->runner.settings.misuse}, &calls);
    verdict v = selection_add(d, &calls);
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

static void try_files(request *r, selection *d, const path_list *files)
{
    for (size_t i = 0; i < files->count; i++) {
        progress_show("trace %zu of %zu", i + 1, files->count);
        try_file(r, d, files->items[i]);
    }
    progress_clear();
}

static size_t write_chosen(const request *r, const selection *d, size_t first)
{
    size_t written = 0;
    OR_DIE(make_folders, r->folder);
    for (const candidate *s = d->candidates.items + first;
         s < d->candidates.items + d->candidates.count; s++) {
        if (s->is_chosen)
            OR_DIE(corpus_write, r->folder, &s->binary);
        written += s->is_chosen;
    }
    return written;
}

static int run(bool merges, int argc, char **argv)
{
    request r = {0};
    path_list own = {0};
    selection d;
    read_request(&r, merges ? MERGE_HELP : MINIMISE_HELP, argc, argv);
    if (is_folder(r.folder))
        OR_DIE(list_traces, r.folder, &own);
    if (own.count && !merges)
        die("%s: holds traces already; name a new folder, or use `allocfuzz merge`", r.folder);
    prepare_target_for_coverage(&r.judging);
    if (r.goal == KEEP_BRANCHES && !has_source_code(&r.judging.settings))
        die("%s: --keep branches needs an allocator's source", r.judging.settings.target);
    OR_DIE(selection_open, &d, &r.judging.settings, (selection_goal)r.goal);

    try_files(&r, &d, &own);
    selection_keep_all(&d);
    size_t before = d.reached;
    try_files(&r, &d, &r.files);
    selection_choose(&d);
    size_t written = write_chosen(&r, &d, own.count);
    printf("%s: %zu of %zu trace%s added, with %zu new %s\n", r.folder, written, r.files.count,
           plural(r.files.count), d.reached - before,
           r.goal == KEEP_BRANCHES ? "branches" : "branches and heap states");
    selection_close(&d);
    path_list_free(&own);
    path_list_free(&r.files);
    return r.findings ? EXIT_FINDING : EXIT_CLEAN;
}

int command_merge(int argc, char **argv)
{
    return run(true, argc, argv);
}

int command_minimise(int argc, char **argv)
{
    return run(false, argc, argv);
}

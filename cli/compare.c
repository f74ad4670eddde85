#include "base/process.h"
#include "base/workspace.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "cli/progress.h"
#include "cli/relaunch.h"
#include "cli/report/comparison.h"
#include "cli/target.h"
#include "oracle/describe.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    MAX_TARGETS = 16
};

typedef struct {
    judging judging;
    run_settings *settings; /* for each target */
    path_list files;
    size_t format;
    const char *output;
    comparison result;
} request;

static void take_targets(struct argp_state *state, void *context)
{
    request *r = context;
    const path_list *names = &r->judging.targets;
    if (!names->count || names->count > MAX_TARGETS)
        argp_error(state, "give --target 1 to %d times", MAX_TARGETS);
    if (r->judging.settings.foreign.sources[0])
        argp_error(state, "--source cannot tell whose file it is; build that target as a library");
    r->settings = new_zeroed(MAX_TARGETS, sizeof *r->settings);
    for (size_t i = 0; i < names->count; i++) {
        r->settings[i] = r->judging.settings;
        name_target(state, &r->settings[i], names->items[i]);
    }
}

static void read_request(request *r, int argc, char **argv)
{
    command_syntax syntax = {
        .usage = "--target T --target T... FILE|DIR...",
        .help = "Run several targets on the same traces: memory, system calls, time, and the first "
                "call at which they part ways.\v"
                "Examples:\n"
                "  allocfuzz compare -t ptmalloc -t dlmalloc -t libjemalloc.so.2 app.trace\n"
                "  allocfuzz compare -t glibc -t my_malloc.c --format csv corpus/",
        .options = {{"format", 0, "NAME", "table (the default), csv or json", .choice = &r->format,
                     ONE_OF(COMPARISON_FORMATS)},
                    {"output", 'o', "FILE", "Write here and not to standard output",
                     .path = &r->output}},
        .judging = &r->judging,
        .files = &r->files,
        .finish = take_targets,
        .request = r,
    };
    parse_command(&syntax, argc, argv);
}

/* It has no name, so nothing is left behind. */
static FILE *new_placement_file(void)
{
    failure why;
    char *folder = make_work_folder(&why);
    if (!folder)
        die("%s", why.text);
    char *path = new_text("%s/diary", folder);
    FILE *placements = fopen(path, "w+e");
    if (!placements)
        die("%s: cannot write: %s", path, strerror(errno));
    remove_tree(folder);
    free(path);
    free(folder);
    return placements;
}

static void show_progress(const run_status *status, void *context)
{
    const compared_run *run = context;
    progress_show("%s on %s: call %s of %s", run->file, run->target,
                  abbreviate((double)status->call).text, abbreviate((double)run->calls).text);
}

/* Returns whether there is a finding that the user has not accepted. */
static bool run_target(request *r, size_t target, trace_file *p, FILE *placements)
{
    compared_run row = {p->path, r->judging.targets.items[target], p->length, .costs = {0}};
    runner run;
    OR_DIE(runner_open, &run, &r->settings[target]);
    run.on_tick = show_progress;
    run.hook_context = &row;
    verdict v = measure(p, &run, placements, &row.costs);
    progress_clear();
    if (v == RUN_BAD_INPUT)
        die("%s", run.status->error.text);
    if (v == RUN_FOUND) {
        op call;
        op_text text;
        row.finding = run.status->finding;
        describe_finding(stderr, "", &row.finding,
                         trace_file_call(p, row.finding.call, &call, &text) ? text.text : NULL,
                         p->length);
    }
    runner_close(&run);
    VECTOR_PUSH(&r->result.runs, row);
    return v == RUN_FOUND && !is_accepted(&r->judging.accepted, &row.finding, &p->calls);
}

static bool compare_on(request *r, const char *path)
{
    const path_list *names = &r->judging.targets;
    FILE *placements[MAX_TARGETS] = {0};
    trace_file p;
    bool found = false;
    OR_DIE(trace_file_open, &p, path, &r->judging.settings);
    for (size_t i = 0; i < names->count; i++)
        found |= run_target(r, i, &p, placements[i] = new_placement_file());
    const compared_run *runs = r->result.runs.items + r->result.runs.count - names->count;
    for (size_t i = 0; i < names->count; fclose(placements[i++])) {
        for (size_t j = i + 1; j < names->count; j++) {
            compared_pair pair = {path,
                                  {names->items[i], names->items[j]},
                                  first_parting(placements[i], placements[j]),
                                  {""}};
            op call;
            if (trace_file_call(&p, (size_t)pair.parting.call, &call, &pair.call) ||
                !(runs[i].finding.kind[0] || runs[j].finding.kind[0]))
                VECTOR_PUSH(&r->result.pairs, pair);
        }
    }
    trace_file_close(&p);
    return found;
}

/* Without sanitizers, which would be most of the time that is measured. */
static void prepare_targets(request *r)
{
    size_t room = 0;
    bool takes_variables = false;
    for (size_t i = 0; i < r->judging.targets.count; i++)
        room += locate_target(&r->settings[i]);
    for (size_t i = 0; i < r->judging.targets.count; i++)
        takes_variables |= !is_built_in(r->settings[i].target);
    if (r->judging.listed_variables.count && !takes_variables)
        die("every target is built in, and takes no --env");
    make_room_for_tls(room);
    for (size_t i = 0; i < r->judging.targets.count; i++)
        build_target(&r->settings[i]);
}

int command_compare(int argc, char **argv)
{
    request r = {.judging.takes_many_targets = true};
    read_request(&r, argc, argv);
    prepare_targets(&r);
    bool found = false;
    for (size_t i = 0; i < r.files.count; i++) {
        refuse_to_overwrite(r.files.items[i], r.output);
        found |= compare_on(&r, r.files.items[i]);
    }
    output file;
    OR_DIE(output_open, &file, r.output);
    COMPARISON_FORMATS[r.format].write(file.stream, &r.result);
    OR_DIE(output_commit, &file, REPLACE_EXISTING);
    free(r.result.runs.items);
    free(r.result.pairs.items);
    free(r.settings);
    path_list_free(&r.files);
    return found ? EXIT_FINDING : EXIT_CLEAN;
}

#include "fuzz/measure/coverage.h"

#include "base/workspace.h"
#include "cli/commands.h"
#include "cli/progress.h"
#include "cli/target.h"
#include "fuzz/children/trace_file.h"
#include "fuzz/engine/features.h"
#include "fuzz/engine/job.h"
#include "fuzz/explore/state.h"
#include "oracle/describe.h"

#include <fcntl.h>
#include <stdlib.h>

/* Carries the work folder over to the instrumented program. */
#define FOLDER_VARIABLE "ALLOCFUZZ_PROFILES"

static const struct {
    const char *name;
    const char *flags[4];
} FORMATS[] = {
    {"table", {"report", "--show-region-summary=false"}},
    {"lines", {"show", "--show-branches=count"}},
    {"lcov", {"export", "--format=lcov"}},
    {"json", {"export"}},
    {0},
};

typedef struct {
    judging judging;
    path_list files;
    const char *html, *profile;
    size_t format; /* 0 is the table */
} request;

static void read_request(request *r, int argc, char **argv)
{
    command_syntax syntax = {
        .usage = "FILE|DIR...",
        .help =
            "Tell which lines and branches of an allocator the traces reach, through llvm-cov.\v"
            "Examples:\n"
            "  allocfuzz coverage allocfuzz-out/corpus\n"
            "  allocfuzz coverage --target my_malloc.c --html coverage corpus",
        .options = {{"html", 0, "DIR", "Also write pages there, from index.html on",
                     .path = &r->html},
                    {"format", 0, "NAME", "table (the default), lines, lcov or json",
                     .choice = &r->format, ONE_OF(FORMATS)},
                    {"profile", 0, "FILE", "Add the counts to this file, and report its sum",
                     .path = &r->profile}},
        .judging = &r->judging,
        .files = &r->files,
    };
    parse_command(&syntax, argc, argv);
}

/* The hooks that run between traces are the allocator's code too. */
static void finish_as_an_engine_would(void *context, session *s)
{
    (void)context;
    if (s->status->verdict != RUN_CLEAN || s->is_over || !s->tested.resettable)
        return;
    if (has_comparable_states(s->tested.target))
        heap_state(s, 0);
    if (s->tested.target->destroy && !s->tested.foreign) /* every replay destroys a user's */
        s->tested.target->destroy(s->heap);
}

/* Standard output is the report's, so findings go with the notices. */
static int replay_file(const request *r, runner *run, const char *path)
{
    trace_file p;
    const run_status *status = run->status;
    verdict v = RUN_BAD_INPUT;
    if (trace_file_open(&p, path, &run->settings, &run->status->error)) {
        p.after_last_call = finish_as_an_engine_would;
        v = trace_file_run(&p, run);
    }
    bool is_open = v == RUN_FOUND && !is_accepted(&r->judging.accepted, &status->finding, &p.calls);
    if (v != RUN_CLEAN)
        progress_clear();
    if (v == RUN_BAD_INPUT)
        notice("%s", status->error.text);
    if (is_open)
        notice("%s: fails with %s, and counts up to there", path, status->finding.kind);
    trace_file_close(&p);
    return v == RUN_BAD_INPUT ? EXIT_BAD_INPUT : is_open ? EXIT_FINDING : EXIT_CLEAN;
}

static int replay_all(const request *r)
{
    runner run;
    int worst = EXIT_CLEAN;
    OR_DIE(runner_open, &run, &r->judging.settings);
    static uint8_t features[FEATURES];
    features_listen(run.session, features);
    for (size_t i = 0; i < r->files.count && !interrupted(); i++) {
        progress_show("trace %zu of %zu", i + 1, r->files.count);
        int status = replay_file(r, &run, r->files.items[i]);
        worst = status > worst ? status : worst;
    }
    progress_clear();
    runner_close(&run);
    return worst;
}

static bool write_reports(const request *r, const char *folder, failure *why)
{
    const run_settings *settings = &r->judging.settings;
    char *pages = new_text("--output-dir=%s", r->html ? r->html : "");
    coverage c = {folder, settings->foreign.library[0] ? settings->foreign.library : NULL,
                  settings->target};
    const char *html[] = {"show", "--format=html", "--show-branches=count", pages, NULL};
    bool ok = coverage_gather(&c, r->profile, why) &&
              coverage_report(&c, FORMATS[r->format].flags, why) &&
              (!r->html || coverage_report(&c, html, why));

    free(pages);
    return ok;
}

/* The counters are in the C files alone, so an adapter's 100 % says nothing of what it calls. */
static void tell_what_is_not_counted(const request *r)
{
    path_list prebuilt = {0};
    if (r->judging.settings.foreign.sources[0])
        foreign_list_prebuilt(&r->judging.settings.foreign, &prebuilt);
    for (size_t i = 0; i < prebuilt.count; i++) {
        if (r->format == 0)
            printf("NOT COUNTED: %s. The figures are of the C files alone.\n", prebuilt.items[i]);
        notice(
            "%s is not instrumented, so nothing in it is counted; name its C files with --source",
            prebuilt.items[i]);
    }
    path_list_free(&prebuilt);
}

static const char *work_folder;

static void remove_work_folder(void)
{
    remove_tree(work_folder);
}

int command_coverage(int argc, char **argv)
{
    request r = {0};
    failure why;
    read_request(&r, argc, argv);
    if (!has_source_code(&r.judging.settings))
        die("%s: coverage needs the source: name the C files after --target",
            r.judging.settings.target);
    if (!r.files.count)
        die("there is no trace in what was named");
    if (!(work_folder = getenv(FOLDER_VARIABLE))) {
        int lock;
        if (!(work_folder = make_scratch_folder(&lock, &why)))
            die("%s", why.text);
        fcntl(lock, F_SETFD, 0); /* the instrumented program must hold it too */
        setenv(FOLDER_VARIABLE, work_folder, 0);
    }
    atexit(remove_work_folder);
    coverage_direct_to(work_folder);
    prepare_target_for_coverage(&r.judging);
    catch_interrupts();
    int status = replay_all(&r);
    if (interrupted())
        die("interrupted, so there is no report");
    OR_DIE(write_reports, &r, work_folder);
    tell_what_is_not_counted(&r);
    path_list_free(&r.files);
    return status;
}

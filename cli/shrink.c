#include "base/process.h"
#include "cli/commands.h"
#include "cli/progress.h"
#include "cli/target.h"
#include "fuzz/children/cause.h"
#include "fuzz/children/trace_file.h"
#include "fuzz/findings/triage.h"
#include "oracle/describe.h"
#include "trace/read.h"

#include <string.h>

enum {
    LONG_TRACE = 500
};

typedef struct {
    judging judging;
    const char *input, *output;
    double seconds;
} request;

static void read_request(request *r, int argc, char **argv)
{
    command_syntax syntax = {
        .usage = "FILE -o FILE",
        .help =
            "Reduce a failing trace to a handful of calls that fail in the same way. Exits with 1, "
            "since there is a finding; with 0, and writes nothing, if the trace does not fail.\v"
            "Examples:\n"
            "  allocfuzz shrink crash-1f3a -o min.trace\n"
            "  allocfuzz shrink --target glibc long.trace -o -",
        .options = {{"output", 'o', "FILE", "Write the short trace here; - is standard output",
                     "where to? Give -o FILE", .path = &r->output},
                    {"time", 0, "SECONDS", "Settle for the best trace by then (default 300)",
                     .seconds = &r->seconds}},
        .judging = &r->judging,
        .file = &r->input,
    };
    parse_command(&syntax, argc, argv);
}

static void show_progress(const run_status *status, void *context)
{
    (void)context;
    progress_show("shrinking: at call %zu", (size_t)status->call);
}

static int write_result(const request *r, output *file, const bug *b, size_t original)
{
    FILE *report = strcmp(r->output, "-") == 0 ? stderr : stdout;
    write_bug_trace(file->stream, b);
    OR_DIE(output_commit, file, REPLACE_EXISTING);
    describe_finding_in(report, "", &b->finding, &b->calls);
    fprintf(report, "  shrunk:  from %zu call%s to %zu, in %s\n", original, plural(original),
            b->calls.count, r->output);
    if (b->finding.is_harness_fault)
        fprintf(report, "  this is a fault of the harness, and no finding\n");
    return b->finding.is_harness_fault ? EXIT_BAD_INPUT : EXIT_FINDING;
}

/* Between spaced walks a fault shows late, and as whatever it has grown into by then. */
static void cut_after_first_bad_call(runner *run, trace_file *p, trace *calls)
{
    if (calls->count < LONG_TRACE || trace_file_run(p, run) != RUN_FOUND)
        return;
    size_t bad = run->status->finding.call;
    if (trace_starts_plainly(calls, bad)) {
        trace_copy(calls, &(trace){calls->items, bad, .capacity = 0});
    }
}

static int shrink_file(const request *r, runner *run, trace_file *p, bug *b)
{
    output file;
    size_t original = b->calls.count;
    cut_after_first_bad_call(run, p, &b->calls);
    if (!confirm_bug(run, b)) {
        if (run->status->verdict == RUN_BAD_INPUT)
            die("%s:%u: %s", r->input, run->status->error_line, run->status->error.text);
        notice("%s does not fail on %s, so there is nothing to shrink", r->input,
               run->settings.target);
        return EXIT_CLEAN;
    }
    catch_interrupts();
    OR_DIE(output_open, &file, r->output);
    trace_detach(&b->calls);
    shrink_bug(run, b, r->seconds);
    name_cause(run, &b->calls, &b->finding);
    progress_clear();
    return write_result(r, &file, b, original);
}

int command_shrink(int argc, char **argv)
{
    request r = {.seconds = 300};
    read_request(&r, argc, argv);
    refuse_to_overwrite(r.input, r.output);
    prepare_target(&r.judging);

    runner run;
    bug b = {.variables = r.judging.settings.foreign.variables};
    trace_file p;
    OR_DIE(trace_file_open, &p, r.input, &r.judging.settings);
    OR_DIE(trace_file_load, &p, &b.calls);
    OR_DIE(runner_open, &run, &r.judging.settings);
    run.on_tick = show_progress;
    int status = shrink_file(&r, &run, &p, &b);
    trace_file_close(&p);
    bug_free(&b);
    runner_close(&run);
    return status;
}

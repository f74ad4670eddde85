#include "cli/commands.h"
#include "cli/progress.h"
#include "cli/report/account.h"
#include "cli/report/deviations.h"
#include "cli/target.h"
#include "fuzz/children/trace_file.h"
#include "fuzz/replay/place.h"
#include "fuzz/targets/variable_text.h"
#include "oracle/describe.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    judging judging;
    bool placement;

    path_list files;

    FILE *report; /* standard output, unless the placement has that to itself */
    const trace_file *playing;
    size_t replayed, findings, accepted, errors;
    uint64_t max_findings;
    uint64_t calls;
    bool has_judged_start; /* a saved finding from before the first call has no call to judge */
} request;

static void check_request(struct argp_state *state, void *context)
{
    const request *r = context;
    if (r->placement && !has_judge(&r->judging.settings, JUDGE_CONTRACT))
        argp_error(state, "--placement needs the contract among the judges");
}

static void read_request(request *r, int argc, char **argv)
{
    command_syntax syntax = {
        .usage = "FILE|DIR...",
        .help = "Run traces under every judge, each in a fresh process. A FILE may be in any "
                "format that "
                "allocfuzz reads.\v"
                "Examples:\n"
                "  allocfuzz replay allocfuzz-out/findings/overlap-3f2a/min.trace\n"
                "  allocfuzz replay crash-1f3a corpus/\n"
                "  allocfuzz replay --target glibc --placement calls.trace",
        .options = {{"placement", 0, NULL, "Print where each block lands, and nothing else",
                     .flag = &r->placement},
                    {"max-findings", 0, "N", "Stop early after this many",
                     .count = &r->max_findings, .least = 1, .most = SIZE_MAX}},
        .judging = &r->judging,
        .files = &r->files,
        .finish = check_request,
        .request = r,
    };
    parse_command(&syntax, argc, argv);
}

static void show_progress(const run_status *status, void *context)
{
    const request *r = context;
    if (!r->playing) /* the calls are our own, from grants_anything */
        return;
    progress_show("%s: call %s of %s", r->playing->path, abbreviate((double)status->call).text,
                  abbreviate((double)r->playing->length).text);
}

/* A line for each allocating call: "NAME 0xOFFSET USABLE", "NAME mapped USABLE" or "NAME null". */
static void print_placement(void *context, FILE *out, session *s, const op *call, op_names names,
                            const call_result *result)
{
    (void)context;
    if (op_allocates(call))
        fprintf(out, "%s %s\n", slot_name(call->slot, names.slot).text,
                place_format(place_of(s, result)).text);
}

static void print_finding(const request *r, const trace_file *p, const runner *run)
{
    const finding *f = &run->status->finding;
    op call = {0};
    op_text text;
    bool known = trace_file_call(p, f->call, &call, &text);
    if (run->log.count)
        fprintf(stderr, "%s\n", (char *)run->log.items);
    describe_finding(r->report, "", f, known ? text.text : NULL, p->length);
    fprintf(r->report, call.line ? "  trace:   %s:%u\n" : "  trace:   %s\n", p->path, call.line);
}

static void print_misuse(const request *r, const trace_file *p, const runner *run)
{
    static const char *const verbs[] = {[MISUSE_STOPPED] = "stopped",
                                        [MISUSE_CRASHED] = "crashed on",
                                        [MISUSE_UNNOTICED] = "did not stop",
                                        [MISUSE_HIT_LIVE_BLOCK] = "could not see"};
    const misuse_report *misuse = &run->status->misuse;
    op call = {0};
    op_text text;
    if (misuse->fate == MISUSE_NONE || !trace_file_call(p, misuse->call, &call, &text))
        return;
    fprintf(r->report, "%s %s the misuse at call %zu of %zu: %s\n", run->settings.target,
            verbs[misuse->fate], (size_t)misuse->call, (size_t)p->length, text.text);
    if (misuse->fate == MISUSE_HIT_LIVE_BLOCK)
        fprintf(r->report, "  another live block starts at that address\n");
    else if (misuse->reason[0])
        fprintf(r->report, "  %s\n", misuse->reason);
    if (misuse->call < p->length)
        fprintf(r->report, "  nothing is defined after it, so the rest was not run\n");
}

static void replay_file(request *r, runner *run, const char *path)
{
    trace_file p;
    finding saved = {0};
    verdict v = RUN_BAD_INPUT;
    if (trace_file_open(&p, path, &run->settings, &run->status->error)) {
        p.observer = r->placement ? print_placement : NULL;
        if (p.is_rereadable) {
            read_bug_heading(path, &saved);
            tell_of_missing_variables(path, &run->settings.foreign.variables);
        }
        p.saved_kind = saved.kind[0] ? saved.kind : NULL;
        r->has_judged_start |= p.saved_kind != NULL;
        if (!p.length && !p.saved_kind)
            notice("%s: it holds no call", path);
        r->playing = &p;
        v = trace_file_run(&p, run);
        r->playing = NULL;
        progress_clear();
    }
    if (v == RUN_BAD_INPUT)
        notice("%s", run->status->error.text);
    if (v == RUN_FOUND)
        print_finding(r, &p, run);
    if (v == RUN_FOUND && p.saved_kind && !goes_by(&run->status->finding, saved.kind))
        fprintf(r->report, "  the trace was saved for %s, which this run did not show\n",
                saved.kind);
    if (v == RUN_FOUND && run->status->finding.is_harness_fault) {
        fprintf(r->report, "  this is a fault of the harness, and no finding\n");
        v = RUN_BAD_INPUT;
    }
    if (v == RUN_CLEAN)
        print_misuse(r, &p, run);
    r->errors += v == RUN_BAD_INPUT;
    bool is_allowed =
        v == RUN_FOUND && is_accepted(&r->judging.accepted, &run->status->finding, &p.calls);
    if (is_allowed)
        fprintf(r->report, "  accepted, so it changes no exit status\n");
    r->findings += v == RUN_FOUND && !is_allowed;
    r->accepted += is_allowed;
    r->replayed += v != RUN_BAD_INPUT;
    r->calls += v == RUN_CLEAN ? p.length : v == RUN_FOUND ? run->status->finding.call : 0;
    trace_file_close(&p);
}

/* The traces may ask only for what no allocator has, so it gets some plain requests too. */
static bool grants_anything(runner *run)
{
    trace plain = {0};
    for (size_t size = 1; size <= MIB; size *= 2)
        VECTOR_PUSH(&plain,
                    (op){OP_MALLOC, MAIN_THREAD, (uint32_t)plain.count, NO_SLOT, .size = size});
    bool does = runner_replay(run, &plain) != RUN_CLEAN || run->status->tally.served;
    trace_free(&plain);
    return does;
}

/* Why a run without findings is not clean, or NULL. */
static const char *doubt_about(const request *r, runner *run)
{
    const call_tally *tally = &run->status->tally;
    if (r->findings || r->errors || r->accepted || tally->served)
        return NULL;
    if (!has_judge(&run->settings, JUDGE_CONTRACT))
        return r->calls ? NULL : "no call was made";
    if (!tally_total(tally))
        return r->has_judged_start ? NULL : "no call was judged";
    return grants_anything(run)
               ? NULL
               : "it grants no request, so no block was judged; is its heap set up?";
}

static void print_totals(const request *r, const runner *run, const call_tally *tally,
                         bool is_in_doubt)
{
    account s = account_of_run(run, tally);
    char *judged = account_in_brief(&s);
    if (is_in_doubt)
        printf("%s%s: cannot be judged\n", judged, run->settings.target);
    else
        printf("%s%s: %zu finding%s in %zu trace%s and %zu call%s\n", judged, run->settings.target,
               r->findings, plural(r->findings), r->replayed, plural(r->replayed), (size_t)r->calls,
               plural(r->calls));
    fflush(stdout);
    free(judged);
    account_free(&s);
}

int command_replay(int argc, char **argv)
{
    request r = {.max_findings = SIZE_MAX};
    read_request(&r, argc, argv);
    prepare_target(&r.judging);

    r.judging.settings.all_at_once = r.judging.settings.concurrent;
    r.report = r.placement ? stderr : stdout;

    runner run;
    OR_DIE(runner_open, &run, &r.judging.settings);
    run.on_tick = show_progress;
    run.hook_context = &r;
    for (size_t i = 0; i < r.files.count && r.findings < r.max_findings; i++)
        replay_file(&r, &run, r.files.items[i]);
    print_deviations(r.report, &run.status->deviations);
    print_differences(r.report, run.status->differences);
    call_tally tally = run.status->tally;
    const char *doubt = doubt_about(&r, &run);
    if (!r.placement && (r.replayed || !r.errors))
        print_totals(&r, &run, &tally, doubt);
    if (doubt)
        notice("%s: %s", run.settings.target, doubt);
    runner_close(&run);
    path_list_free(&r.files);
    return r.errors || doubt ? EXIT_BAD_INPUT : r.findings ? EXIT_FINDING : EXIT_CLEAN;
}

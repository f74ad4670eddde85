#include "cli/commands.h"
#include "cli/explain/page.h"
#include "cli/progress.h"
#include "cli/target.h"

#include <string.h>

#define NOT_GIVEN UINT64_MAX

typedef struct {
    judging judging;
    const char *file, *html;
    uint64_t at;
} request;

static void read_request(request *r, int argc, char **argv)
{
    command_syntax syntax = {
        .usage = "FILE",
        .help = "Tell the path that each call of a trace takes, and what the bins then hold. An "
                "allocator that tells neither shows its results and live blocks.\v"
                "Examples:\n"
                "  allocfuzz explain calls.trace\n"
                "  allocfuzz explain --target dlmalloc --at 12 calls.trace\n"
                "  allocfuzz explain --html heap.html calls.trace",
        .options = {{"at", 0, "N", "Show the bins after call N (default: the last)",
                     .count = &r->at, .most = INT64_MAX},
                    {"html", 0, "FILE", "Write a page to step through, in place of the text",
                     .path = &r->html}},
        .judging = &r->judging,
        .file = &r->file,
    };
    parse_command(&syntax, argc, argv);
}

static void show_progress(const run_status *status, void *context)
{
    const trace_file *p = context;
    progress_show("%s: call %s of %s", p->path, abbreviate((double)status->call).text,
                  abbreviate((double)p->length).text);
}

static bool explain_as_text(const request *r, story *s, failure *why)
{
    bool ok = story_judge(s, why);
    progress_clear();
    s->runner.on_tick = NULL;
    return ok && print_story(s, r->at != NOT_GIVEN ? fit_width(r->at) : s->trace_file.length, why);
}

static bool explain_as_page(const request *r, story *s, failure *why)
{
    output page;
    bool ok = fits_on_a_page(s, why) && story_judge(s, why) && output_open(&page, r->html, why) &&
              write_page(s, r->at != NOT_GIVEN ? fit_width(r->at) : story_climax(s), &page, why);
    progress_clear();
    if (ok && strcmp(r->html, "-") != 0)
        notice("wrote %s", r->html);
    return ok;
}

static int report_finding(request *r, const story *s)
{
    FILE *out = r->html && strcmp(r->html, "-") == 0 ? stderr : stdout;
    fflush(stdout);
    if (s->log)
        fprintf(stderr, "%s\n", s->log);
    fputs(r->html ? "" : "\n", out);
    story_describe_finding(s, out);
    if (!is_accepted(&r->judging.accepted, &s->finding, &s->trace_file.calls))
        return EXIT_FINDING;
    fprintf(out, "  accepted, so it changes no exit status\n");
    return EXIT_CLEAN;
}

int command_explain(int argc, char **argv)
{
    request r = {.at = NOT_GIVEN};
    read_request(&r, argc, argv);
    refuse_to_overwrite(r.file, r.html);
    prepare_target(&r.judging);
    r.judging.settings.all_at_once = r.judging.settings.concurrent;

    story s;
    OR_DIE(story_open, &s, &r.judging.settings, r.file);
    if (r.at != NOT_GIVEN && r.at > s.trace_file.length)
        die("--at %zu: %s has only %zu call%s", (size_t)r.at, r.file, s.trace_file.length,
            plural(s.trace_file.length));
    s.runner.on_tick = show_progress;
    s.runner.hook_context = &s.trace_file;
    OR_DIE(r.html ? explain_as_page : explain_as_text, &r, &s);
    int status = s.found ? report_finding(&r, &s) : EXIT_CLEAN;
    story_close(&s);
    return status;
}

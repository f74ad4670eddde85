#include "cli/commands.h"
#include "cli/explain/page.h"
#include "cli/progress.h"
#include "cli/report/account.h"
#include "cli/report/deviations.h"
#include "cli/report/summary.h"
#include "cli/target.h"

#include <math.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#define USUAL_SECONDS 30

static void take_source(struct argp_state *state, void *context, const char *text)
{
    judging *j = context;
    if (!j->settings.foreign.sources[0] || !strstr(text, ".c"))
        argp_error(state, "\"%s\" is no option; the allocator goes after --target", text);
    add_source(state, &j->settings, text);
}

static void read_request(judging *j, campaign_plan *plan, int argc, char **argv)
{
    size_t engine = 0;
    uint64_t jobs = 1;
    command_syntax syntax = {
        .help =
            "Search an allocator for bugs. Each is confirmed, shrunk, and saved as a trace and a C "
            "program.\v"
            "Examples:\n"
            "  allocfuzz fuzz\n"
            "  allocfuzz fuzz --target libmimalloc.so.2 --prefix mi_\n"
            "  allocfuzz fuzz --target my_malloc.c --cflags -DNDEBUG\n"
            "  allocfuzz fuzz --engine afl --jobs 2 --time 600 --corpus corpus --out out",
        .options = {{"time", 0, "SECONDS", "How long to fuzz (default 30)",
                     .seconds = &plan->seconds},
                    {"traces", 0, "N",
                     "Stop after this many, and not by the clock. With the same seed, that gives "
                     "the same campaign",
                     .count = &plan->traces, .least = 1, .most = INT64_MAX},
                    {"engine", 0, "NAME", "libfuzzer (the default) or afl", .choice = &engine,
                     ONE_OF(ENGINES)},
                    {"jobs", 'j', "N", "Engines to run side by side (default 1)", .count = &jobs,
                     .least = 1, .most = 256},
                    {"seed", 0, "N", "For the engines' choices (default: a random one)",
                     .count = &plan->seed, .most = INT64_MAX},
                    {"corpus", 0, "DIR",
                     "Start from these traces alone, and add to them (default: OUT/corpus and the "
                     "built-in seeds)",
                     .path = &plan->corpus},
                    {"out", 'o', "DIR", "For summary.json and findings/ (default allocfuzz-out)",
                     .path = &plan->out},
                    {"max-findings", 0, "N", "Stop early after this many",
                     .count = &plan->max_findings, .least = 1, .most = MAX_KNOWN}},
        .judging = j,
        .take_word = take_source,
        .request = j,
    };
    parse_command(&syntax, argc, argv);
    plan->engine = &ENGINES[engine];
    plan->jobs = (unsigned)(plan->traces && plan->traces < jobs ? plan->traces : jobs);
    if (plan->seconds < 0)
        plan->seconds = plan->traces ? INFINITY : USUAL_SECONDS;
    j->settings.varied = j->listed_variables;
    j->settings.foreign.variables = (variable_list){0};
}

static double per_second(const campaign *c, double count)
{
    return c->seconds > 0 ? count / c->seconds : 0;
}

static void show_progress(const campaign *c)
{
    char limit[32] = "";
    if (isfinite(c->plan.seconds))
        snprintf(limit, sizeof limit, "/%.0f", c->plan.seconds);
    progress_show("%.0f%s s  %s traces  %s new calls  %s/s  corpus %zu  findings %zu", c->seconds,
                  limit, abbreviate((double)c->traces).text,
                  abbreviate((double)new_calls(&c->tally)).text,
                  abbreviate(per_second(c, (double)new_calls(&c->tally))).text,
                  c->corpus.contents.count, c->bug_list.bugs.count);
}

/* The finding stands without its page, so a failure here is only a notice. */
static void draw_page(const campaign *c, const bug *b)
{
    char *calls = new_text("%s/%s/min.trace", c->plan.out, b->folder);
    char *page = new_text("%s/%s/explain.html", c->plan.out, b->folder);
    run_settings settings = settings_for(b, &c->plan.settings);
    failure why;
    if (access(page, F_OK) != 0 && !write_finding_page(&settings, calls, &b->finding, page, &why))
        notice("no page for this finding: %s", why.text);
    free(calls);
    free(page);
}

/* The summary is brought up to date at once, in case the campaign is killed. */
static void show_bug(const campaign *c, const bug *b)
{
    failure ignored;
    write_summary(c, &ignored);
    progress_clear();
    print_bug(stdout, c->plan.out, b, &c->plan.settings);
    fflush(stdout);
    draw_page(c, b);
}

static void print_totals(const campaign *c)
{
    size_t found = bug_list_open_bugs(&c->bug_list);
    for (size_t i = 0; i < c->bug_list.fixed.count; i++)
        printf("fixed: %s/%s no longer fails\n", c->plan.out, c->bug_list.fixed.items[i]);
    if (c->bug_list.unsaved.finding.kind[0]) {
        printf("This finding could not be saved, and stands only here:\n");
        write_bug_trace(stdout, &c->bug_list.unsaved);
        found++;
    }
    for (const bug *b = c->bug_list.bugs.items; b < c->bug_list.bugs.items + c->bug_list.bugs.count;
         b++) {
        if (b->other_ways.count)
            printf("other ways to reach %s:\n", b->folder);
        print_other_ways(stdout, c->plan.out, b);
    }
    print_proven_deviations(stdout, c);
    print_differences(stdout, c->differences);
    account s = account_of_campaign(c);
    char *judged = account_in_brief(&s);
    fputs(judged, stdout);
    free(judged);
    account_free(&s);
    if (campaign_doubt(c) && !found) {
        printf("%s: cannot be judged, after %zu traces and %zu calls\n", c->plan.settings.target,
               (size_t)c->traces, (size_t)tally_total(&c->tally));
        return;
    }
    printf("%s: %zu finding%s in %zu traces and %zu calls (%.1f s, %s calls/s), %s of them new "
           "(%s/s)\n",
           c->plan.settings.target, found, plural(found), (size_t)c->traces,
           (size_t)tally_total(&c->tally), c->seconds,
           abbreviate(per_second(c, (double)tally_total(&c->tally))).text,
           abbreviate((double)new_calls(&c->tally)).text,
           abbreviate(per_second(c, (double)new_calls(&c->tally))).text);
}

static int run(const campaign_plan *plan)
{
    campaign c;
    failure why, summary_why;
    bool ok = campaign_open(&c, plan, &why);
    if (ok) {
        introduce_target(&plan->settings);
        notice("fuzzing %s with %s for %.*g %s, seed %zu; results go to %s", plan->settings.target,
               plan->engine->name, plan->traces ? 18 : 6,
               plan->traces ? (double)plan->traces : plan->seconds, plan->traces ? "traces" : "s",
               (size_t)plan->seed, plan->out);
        ok = campaign_run(&c, &why);
        progress_clear();
        if (!write_summary(&c, &summary_why) && ok)
            ok = fail(&why, "%s", summary_why.text);
        if (ok || c.traces || c.bug_list.unsaved.calls.count)
            print_totals(&c);
        fflush(stdout);
        if (ok && campaign_doubt(&c))
            ok = fail(&why, "%s: %s", plan->settings.target, campaign_doubt(&c));
    }
    if (!ok)
        notice("%s", why.text);
    int status = !ok ? EXIT_BAD_INPUT : bug_list_open_bugs(&c.bug_list) ? EXIT_FINDING : EXIT_CLEAN;
    campaign_close(&c);
    return status;
}

static uint32_t random_seed(void)
{
    uint32_t seed = 1;
    return getrandom(&seed, sizeof seed, 0) < 0 ? 1 : seed;
}

int command_fuzz(int argc, char **argv)
{
    judging j = {0};
    campaign_plan plan = {.seconds = -1,
                          .seed = random_seed(),
                          .out = "allocfuzz-out",
                          .on_progress = show_progress,
                          .on_bug = show_bug};
    read_request(&j, &plan, argc, argv);
    if (j.no_sanitizers)
        die("--no-sanitizers is for replaying; the engines always use them");
    prepare_target(&j);
    catch_interrupts();
    plan.settings = j.settings;
    plan.accepted = &j.accepted;
    char *own_corpus = new_text("%s/corpus", plan.out);
    char *seeds = plan.corpus ? NULL : find_own_file("seeds");
    plan.corpus = plan.corpus ? plan.corpus : own_corpus;
    plan.seeds = seeds;
    int status = run(&plan);
    free(own_corpus);
    free(seeds);
    return status;
}

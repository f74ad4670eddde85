#include "fuzz/reproducer/trial.h"

#include "base/process.h"
#include "base/workspace.h"
#include "fuzz/reproducer/commands.h"
#include "fuzz/reproducer/expectations.h"
#include "fuzz/reproducer/objects.h"
#include "fuzz/reproducer/rust_test.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SECONDS_TO_BUILD 180.0
#define SECONDS_TO_RUN 45.0
#define SECONDS_FOR_A_FIRST_ROUND 3.0
#define SECONDS_AFTER_UNDEFINED 2.0
#define LAYOUTS_FOR_THE_PLACE 8

typedef struct {
    const finding *finding;
    const char *folder, *store;
    commands commands;
    const char *without_calls; /* the argument that makes it only start up */
    bytes printed;
    bool was_cut_short;
} attempt;

static reproducer_trial outcome_is(reproducer_fate fate, const char *words, const char *line)
{
    reproducer_trial trial = {.fate = fate};
    snprintf(trial.remark, sizeof trial.remark, "%s%.*s", words, (int)strcspn(line, "\n"), line);
    return trial;
}

/* From the first of the signs that it printed, or NULL. */
static const char *printed(const attempt *a, const char *sign, const char *other_sign)
{
    const char *found = strstr((char *)a->printed.items, sign);
    return found ? found : strstr((char *)a->printed.items, other_sign);
}

static int run(attempt *a, const char *argument, double seconds)
{
    char *command = new_text("exec env %s %s", a->commands.run, argument);
    int status = run_in_shell(command, a->folder, seconds, &a->printed);
    free(command);
    return status;
}

static reproducer_trial describe_failure(const attempt *a, int status)
{
    const char *said = printed(a, "BUG: ", "runtime error: ");
    char ending[64];
    said = said ? said : printed(a, "Rust panic:", "It ended with ");
    said = said ? said : printed(a, "AddressSanitizer: ", "ThreadSanitizer: ");
    if (status > 128)
        snprintf(ending, sizeof ending, "%s", strsignal(status - 128));
    else
        snprintf(ending, sizeof ending, "exit status %d", status);
    return outcome_is(REPRODUCER_FAILS, "", said ? said : ending);
}

/* Another compiler's sanitizer may stop at another place. */
static bool shows_the_place(const attempt *a)
{
    const finding *f = a->finding;
    return strcmp(f->kind, "undefined-behaviour") != 0 ||
           strstr((char *)a->printed.items, base_name(f->location));
}

/* It goes on after undefined behaviour, and may then never end. Where it goes wrong first may
 * depend on its addresses, which differ from run to run. */
static int run_until_shown(attempt *a, double seconds)
{
    if (strcmp(a->finding->kind, "undefined-behaviour") != 0)
        return run(a, "", seconds);
    int status, runs = 0;
    do
        status = run(a, "", SECONDS_AFTER_UNDEFINED);
    while (status && status != CUT_SHORT && !shows_the_place(a) && ++runs < LAYOUTS_FOR_THE_PLACE);
    if (status == CUT_SHORT && !shows_the_place(a))
        status = run(a, "", seconds);
    return status == CUT_SHORT && shows_the_place(a) ? EXIT_FINDING : status;
}

static reproducer_trial build_and_run(attempt *a, double seconds)
{
    bool is_built =
        a->store && build_from_stored_objects(&a->commands, a->store, a->folder, SECONDS_TO_BUILD);
    int status =
        is_built ? 0 : run_in_shell(a->commands.build, a->folder, SECONDS_TO_BUILD, &a->printed);
    const char *line = status ? printed(a, "undefined reference", "error") : NULL;
    if (status && !interrupted())
        return outcome_is(REPRODUCER_NOT_RUN,
                          "it does not build: ", line ? line : "it takes too long");
    if ((a->was_cut_short = (status = run_until_shown(a, seconds)) == CUT_SHORT))
        return outcome_is(REPRODUCER_NOT_RUN,
                          interrupted() ? "interrupted" : "it does not end in time", "");
    if ((line = printed(a, "CANNOT RUN: ", "cannot be preloaded")) ||
        (line = printed(a, "error while loading shared", "FATAL: ThreadSanitizer")))
        return outcome_is(REPRODUCER_NOT_RUN, "", line);
    if (!status)
        return outcome_is(REPRODUCER_PASSES, "", "");
    reproducer_trial failed = describe_failure(a, status);
    bool is_in_place = shows_the_place(a);
    if (a->finding->call && run(a, a->without_calls, SECONDS_TO_RUN) != 0)
        return outcome_is(REPRODUCER_NOT_RUN, "it fails before its first call too", "");
    return is_in_place
               ? failed
               : outcome_is(REPRODUCER_NOT_RUN, "it fails in another place: ", failed.remark);
}

static reproducer_trial try_one_way(const trace *t, const failure_to_show *shown,
                                    const run_settings *settings, const char *folder,
                                    const char *store, double seconds)
{
    binding b = {0};
    output source;
    failure why;
    bool is_rust = is_in_rust(settings);
    if (!is_rust)
        bind_target(&b, settings, shown->finding, t, shown->way);
    attempt a = {shown->finding, folder, store,
                 is_rust ? commands_for_rust_test(t, settings)
                         : commands_for(&b, shown->finding, t),
                 .without_calls = is_rust ? "--ignored" : "0"};
    char *compiler = find_on_path(a.commands.compiler);
    char *path = new_text("%s/repro.%s", folder, is_rust ? "rs" : "c");
    reproducer_trial trial =
        outcome_is(REPRODUCER_NOT_RUN, "the PATH has no ", a.commands.compiler);
    if (!is_rust && a.commands.lacks_library) {
        trial = outcome_is(REPRODUCER_NOT_RUN, "this allocfuzz has no library of ", b.built_in);
    } else if (compiler) {
        bool is_written = output_open(&source, path, &why);
        if (is_written)
            (is_rust ? write_rust_test : write_reproducer)(source.stream, t, shown, settings);
        trial = is_written && output_commit(&source, REPLACE_SCRATCH, &why)
                    ? build_and_run(&a, seconds)
                    : outcome_is(REPRODUCER_NOT_RUN, "", why.text);
    }
    trial.way = shown->way;
    trial.was_cut_short = a.was_cut_short;
    commands_free(&a.commands);
    free(a.printed.items);
    free(compiler);
    free(path);
    return trial;
}

static reproducer_trial try_each_way(const trace *t, failure_to_show shown,
                                     const run_settings *settings, const char *store,
                                     double seconds)
{
    bool was_cut_short = false;
    build_way ways[MOST_WAYS] = {0};
    size_t count = is_in_rust(settings) ? 1 : ways_to_build(settings, shown.finding, t, ways);
    failure why;
    int lock;
    char *folder = make_scratch_folder(&lock, &why);
    reproducer_trial best = outcome_is(REPRODUCER_NOT_RUN, "", folder ? "" : why.text);
    /* Short of a failure, what counts is the way that is most like the harness's: the last. */
    for (size_t i = 0; folder && i < count && best.fate != REPRODUCER_FAILS; i++) {
        shown.way = ways[i];
        reproducer_trial trial = try_one_way(t, &shown, settings, folder, store, seconds);
        was_cut_short |= trial.was_cut_short;
        if (trial.fate != REPRODUCER_NOT_RUN || best.fate == REPRODUCER_NOT_RUN ||
            (trial.way.with_clang && !trial.way.apart_from_libc))
            best = trial;
    }
    if (best.fate != REPRODUCER_FAILS)
        best.way.apart_from_libc = false;
    if (folder) {
        remove_tree(folder);
        close(lock);
    }
    free(folder);
    best.was_cut_short = was_cut_short;
    return best;
}

/* One compiler may turn a crash into an endless loop. So a failure that comes at once gets a short
 * round first, in which another way of building may show it. */
reproducer_trial try_reproducer(const trace *t, failure_to_show shown, const run_settings *settings,
                                const char *store)
{
    if (settings->foreign.sources[0] && trace_starts_plainly(t, t->count) &&
        strcmp(shown.finding->kind, "hang") != 0) {
        reproducer_trial quick = try_each_way(t, shown, settings, store, SECONDS_FOR_A_FIRST_ROUND);
        if (quick.fate == REPRODUCER_FAILS || !quick.was_cut_short || interrupted())
            return quick;
    }
    return try_each_way(t, shown, settings, store, SECONDS_TO_RUN + 4 * settings->call_limit);
}

const char *why_it_may_pass(const trace *t, const finding *f, const run_settings *settings)
{
    bool is_glibc = strcmp(f->culprit, "glibc") == 0,
         is_ours = is_built_in(settings->target) && !is_glibc;
    if (is_in_rust(settings))
        return why_rust_test_may_pass(t, f);
    if (f->judge == BY_PREDICTORS && (is_ours || !can_expect_placement(t)))
        return "a plain program has no model or reference to compare with";
    if (is_ours && f->judge != BY_CONTRACT)
        return "the preloaded allocator has no sanitizer, and other system memory";
    if ((is_ours || is_glibc) && has_refusals(t))
        return "a plain program cannot refuse this allocator memory";
    if (is_ours && needs_dlmalloc_table(settings->target, t))
        return "a plain program gives the allocator's table other system memory";
    if (is_ours && !can_expect_placement(t))
        return "a plain program's threads take blocks of their own from the heap";
    if (!settings->foreign.sources[0] && refuses_the_set_up(t))
        return "in a plain program the C library has set the allocator up before that refusal";
    if (rule_named(f->kind) == RULE_STATISTICS)
        return "in a plain program the C library's own blocks are counted too";
    if (trace_has_pauses(t))
        return "in a plain program the allocator takes other steps than those that were paused";
    if (strcmp(f->kind, "exit") == 0 && strstr(f->detail, "status 0"))
        return "the allocator ends it with status 0";
    return NULL;
}

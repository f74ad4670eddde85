#include "fuzz/replay/probe.h"

#include "alloc/glibc_releases.h"
#include "base/process.h"
#include "fuzz/mutate/mutator.h"
#include "fuzz/replay/subject.h"
#include "oracle/glibc/glibc.h"
#include "oracle/model/model.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    PROBE_TRACES = 600,
    PROBE_SECONDS = 10
};

static bool agree_on(predictor *model, predictor *glibc, const trace *t)
{
    model->reset(model);
    glibc->reset(glibc);
    for (size_t i = 0; i < t->count; i++) {
        outcome expected = predictor_follow(model, &t->items[i]);
        outcome actual = predictor_follow(glibc, &t->items[i]);
        if (!same_outcome(&expected, &actual))
            return false;
    }
    return !glibc->footprint || glibc->footprint(glibc) == model->footprint(model);
}

/* An unknown glibc may do anything in a private copy, so nothing of this process may matter. */
static _Noreturn void compare_with_model(predictor *glibc, unsigned release)
{
    dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    setrlimit(RLIMIT_CPU, &(struct rlimit){PROBE_SECONDS, PROBE_SECONDS});
    profile p;
    mutator m;
    glibc_profile(&p);
    p.glibc_release = release;
    mutator_init(&m, &p);
    m.threaded_one_in = 4;
    predictor *model = model_of_release(release);
    for (uint64_t seed = 0; seed < PROBE_TRACES; seed++) {
        mutator_generate(&m, seed);
        if (!agree_on(model, glibc, &m.calls))
            _exit(EXIT_FINDING);
    }
    _exit(EXIT_CLEAN);
}

typedef enum {
    FITS,
    DIFFERS,
    BREAKS_DOWN
} fit;

static fit try_release(predictor *glibc, unsigned release)
{
    int status = -1;
    pid_t child = start_child(SIGKILL);
    if (child == 0)
        compare_with_model(glibc, release);
    waitpid(child, &status, 0);
    return status == 0                                                ? FITS
           : WIFEXITED(status) && WEXITSTATUS(status) == EXIT_FINDING ? DIFFERS
                                                                      : BREAKS_DOWN;
}

/* Nearest rows first, since some differ in more than the probe's traces show. 0 if none fits. */
static unsigned release_that_fits(predictor *glibc, unsigned likeliest)
{
    fit found = try_release(glibc, likeliest);
    if (found == FITS)
        return likeliest;
    size_t home = (size_t)(rules_of_release(likeliest) - RELEASE_RULES);
    for (size_t turn = 2; found == DIFFERS && turn < 2 * COUNT_OF(RELEASE_RULES); turn++) {
        size_t row = turn % 2 ? home - turn / 2 : home + turn / 2;
        if (row < COUNT_OF(RELEASE_RULES) &&
            (found = try_release(glibc, RELEASE_RULES[row].since)) == FITS)
            return RELEASE_RULES[row].since;
    }
    return 0;
}

static unsigned nearest_known(unsigned release)
{
    return release ? (unsigned)min_size(max_size(release, OLDEST_RELEASE), NEWEST_RELEASE)
                   : DEFAULT_RELEASE;
}

static void hold_to_asked_release(predictor *glibc, run_settings *settings)
{
    settings->glibc_unmatched = try_release(glibc, settings->glibc_release) != FITS;
    if (settings->glibc_unmatched)
        notice("glibc %s does not place blocks as the model of 2.%u does, so it is held to the "
               "contract alone",
               glibc_version(), settings->glibc_release);
}

static void find_release(predictor *glibc, run_settings *settings)
{
    unsigned found = release_that_fits(glibc, settings->glibc_release);
    settings->glibc_unmatched = !found;
    if (!found) {
        notice(
            "glibc %s does not place blocks as the model does, so it is held to the contract alone",
            glibc_version());
        return;
    }
    settings->glibc_release = found;
    if (found != release_named(glibc_version()))
        notice("glibc %s places blocks as 2.%u does, so it is held to those rules", glibc_version(),
               found);
}

void probe_glibc(run_settings *settings)
{
    if (!follows_glibc(settings->target))
        return;
    const char *path = settings->glibc[0] ? settings->glibc : NULL;
    if (!settings->release_was_asked)
        settings->glibc_release = nearest_known(glibc_release_at(path));
    /* glibc as the target is held to the model, so that needs the probe too. */
    if (settings->concurrent ||
        !has_judge(settings, strcmp(settings->target, "glibc") ? JUDGE_REFERENCE : JUDGE_MODEL))
        return;
    failure why;
    predictor *glibc = glibc_open_reference(path, false, &why);
    if (!glibc) {
        settings->glibc_unmatched = true;
        notice("%s; going on without glibc", why.text);
        return;
    }
    (settings->release_was_asked ? hold_to_asked_release : find_release)(glibc, settings);
    glibc->close(glibc);
}

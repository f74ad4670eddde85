#include "fuzz/targets/probe.h"

#include "alloc/glibc_releases.h"
#include "base/process.h"
#include "fuzz/mutate/mutator.h"
#include "fuzz/targets/tested_allocator.h"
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

typedef struct {
    const char *path;
    unsigned release; /* of the model to compare with; 0 for none */
    uint64_t traces;
} trial;

static bool agree_on(predictor *model, predictor *glibc, const trace *t)
{
    model->reset(model);
    glibc->reset(glibc);
    bool agree = true;
    for (size_t i = 0; i < t->count; i++) {
        outcome expected = predictor_follow(model, &t->items[i]);
        outcome actual = predictor_follow(glibc, &t->items[i]);
        agree = agree && same_outcome(&expected, &actual);
    }
    return agree && (!glibc->footprint || glibc->footprint(glibc) == model->footprint(model));
}

/* An unknown glibc may do anything in a private copy, so nothing of this process may matter. */
static _Noreturn void run_trial(trial t)
{
    failure why;
    dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    setrlimit(RLIMIT_CPU, &(struct rlimit){PROBE_SECONDS, PROBE_SECONDS});
    alarm(6 * PROBE_SECONDS);
    for (int number = SIGILL; number <= SIGSEGV; number++)
        signal(number, SIG_DFL);
    predictor *glibc = glibc_open_reference(t.path, false, &why);
    if (!glibc)
        _exit(EXIT_BAD_INPUT);
    predictor_follow(glibc, &(op){OP_MALLOC, MAIN_THREAD, 0, NO_SLOT, .size = 1});
    predictor_follow(glibc, &(op){OP_FREE, MAIN_THREAD + 1, NO_SLOT, 0, .size = 0});
    profile p;
    mutator m;
    glibc_profile(&p);
    p.glibc_release = t.release;
    mutator_init(&m, &p);
    m.threaded_one_in = 4;
    predictor *model = model_of_rules(rules_of_release(t.release), (tunable_set){0});
    for (uint64_t seed = 0; seed < t.traces; seed++) {
        mutator_generate(&m, seed);
        if (!agree_on(model, glibc, &m.calls) && t.release)
            _exit(EXIT_FINDING);
    }
    _exit(EXIT_CLEAN);
}

static int status_of(trial t)
{
    int status = -1;
    pid_t child = start_child(SIGKILL);
    if (child == 0)
        run_trial(t);
    waitpid(child, &status, 0);
    return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_BAD_INPUT;
}

/* Nearest releases first, since some differ in more than the probe's traces show. Distributions
 * take changes from later ones. 0 if none fits. */
static unsigned release_that_fits(const char *path, unsigned home, bool is_the_only_one)
{
    unsigned turns = is_the_only_one ? 2 : 2 * (NEWEST_RELEASE - OLDEST_RELEASE + 1);
    uint64_t tried = 0;
    for (unsigned turn = 1; turn < turns; turn++) {
        unsigned release = turn % 2 ? home - turn / 2 : home + turn / 2;
        uint64_t rules = (uint64_t)1 << rules_of_release(release).since;
        if (!(is_the_only_one || is_trusted_release(release)) || tried & rules)
            continue;
        tried |= rules;
        int status = status_of((trial){path, release, PROBE_TRACES});
        if (status != EXIT_FINDING)
            return status == EXIT_CLEAN ? release : 0;
    }
    return 0;
}

/* A snapshot, such as 2.43.9000, is on its way to the next release. */
static bool is_in_the_table(const char *version)
{
    unsigned release = release_named(version);
    return is_trusted_release(release + (release && strchr(version + 2, '.')));
}

static unsigned nearest_known(unsigned release)
{
    return release ? (unsigned)min_size(max_size(release, OLDEST_RELEASE), NEWEST_RELEASE)
                   : DEFAULT_RELEASE;
}

bool glibc_can_run(const char *path)
{
    return status_of((trial){path, 0, 0}) == EXIT_CLEAN;
}

unsigned release_fitting(const char *path)
{
    return release_that_fits(path, nearest_known(release_named(glibc_version_at(path).text)),
                             false);
}

static bool is_the_target(const run_settings *settings)
{
    return strcmp(settings->target, "glibc") == 0;
}

/* As the target it need only answer a first call, since a later crash may be the bug to find. */
static bool leave_out_if_it_cannot_run(run_settings *settings, const char *version)
{
    trial alone = {glibc_path(settings), 0, is_the_target(settings) ? 0 : PROBE_TRACES};
    if (status_of(alone) == EXIT_CLEAN)
        return false;
    settings->glibc_standing = GLIBC_LEFT_OUT;
    snprintf(settings->glibc_notice, sizeof settings->glibc_notice,
             "the harness cannot run the allocator of %s%.200s, so it is %s",
             *version ? "glibc " : "", *version ? version : settings->glibc,
             is_the_target(settings) ? "not judged" : "left out");
    if (!is_the_target(settings))
        notice("%s", settings->glibc_notice);
    return true;
}

static void hold_to_contract(run_settings *settings, const char *version)
{
    char which[16] = "";
    if (settings->release_was_asked)
        snprintf(which, sizeof which, " of 2.%u", settings->glibc_release);
    settings->glibc_standing = GLIBC_UNMATCHED;
    if (settings->release_was_asked || is_in_the_table(version))
        snprintf(settings->glibc_notice, sizeof settings->glibc_notice,
                 "glibc %s does not place blocks as the model%s does, so it is held to the "
                 "contract alone",
                 version, which);
    else
        snprintf(settings->glibc_notice, sizeof settings->glibc_notice,
                 "the model knows glibc %s, so %s is held to the contract alone; "
                 "--glibc-release 2.%u holds it to the nearest rules",
                 BY_WIDTH(KNOWN_RELEASES, RELEASES_RUN_ON_I386 " at 32 bits"), version,
                 settings->glibc_release);
    notice("%s", settings->glibc_notice);
}

void probe_glibc(run_settings *settings)
{
    bool follows = follows_glibc(settings->target);
    if (!follows && !settings->against_glibc)
        return;
    glibc_version version = glibc_version_at(glibc_path(settings));
    if (follows && !settings->release_was_asked)
        settings->glibc_release = nearest_known(release_named(version.text));
    /* glibc as the target is held to the model, so that needs the probe too. */
    bool is_compared = follows && !settings->concurrent &&
                       has_judge(settings, is_the_target(settings) ? JUDGE_MODEL : JUDGE_REFERENCE);
    if (!is_compared) {
        if (!follows || is_the_target(settings))
            leave_out_if_it_cannot_run(settings, version.text);
        return;
    }
    /* An unknown release may fit the probe and yet have a rule of its own, which is no bug. */
    bool may_fit = settings->release_was_asked || is_in_the_table(version.text);
    unsigned found = may_fit ? release_that_fits(glibc_path(settings), settings->glibc_release,
                                                 settings->release_was_asked)
                             : 0;
    if (!found) {
        if (!leave_out_if_it_cannot_run(settings, version.text))
            hold_to_contract(settings, version.text);
        return;
    }
    settings->glibc_release = found;
    if (!settings->release_was_asked && found != release_named(version.text))
        notice("glibc %s places blocks as 2.%u does, so it is held to those rules", version.text,
               found);
}

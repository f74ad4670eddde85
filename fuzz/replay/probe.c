#include "fuzz/replay/probe.h"

#include "base/process.h"
#include "fuzz/mutate/mutator.h"
#include "fuzz/replay/subject.h"
#include "oracle/glibc/glibc.h"
#include "oracle/model/model.h"

#include <fcntl.h>
#include <signal.h>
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
static _Noreturn void compare_with_model(predictor *glibc)
{
    dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    setrlimit(RLIMIT_CPU, &(struct rlimit){PROBE_SECONDS, PROBE_SECONDS});
    profile p;
    mutator m;
    glibc_profile(&p);
    mutator_init(&m, &p);
    m.threaded_one_in = 4;
    predictor *model = model_new();
    for (uint64_t seed = 0; seed < PROBE_TRACES; seed++) {
        mutator_generate(&m, seed);
        if (!agree_on(model, glibc, &m.calls))
            _exit(EXIT_FINDING);
    }
    _exit(EXIT_CLEAN);
}

void probe_glibc(run_settings *settings)
{
    if (!follows_glibc(settings->target))
        return;
    failure why;
    predictor *glibc =
        glibc_open_reference(settings->glibc[0] ? settings->glibc : NULL, false, &why);
    if (!glibc) {
        settings->glibc_unmatched = true;
        notice("%s; going on without glibc", why.text);
        return;
    }
    int status = -1;
    pid_t child = start_child(SIGKILL);
    if (child == 0)
        compare_with_model(glibc);
    waitpid(child, &status, 0);
    settings->glibc_unmatched = status != 0;
    if (settings->glibc_unmatched)
        notice(
            "glibc %s does not place blocks as the model does, so it is held to the contract alone",
            glibc_version());
    glibc->close(glibc);
}

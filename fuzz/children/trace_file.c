#include "fuzz/children/trace_file.h"

#include "base/clock.h"
#include "fuzz/children/cause.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    LONGEST_HELD = 200000,
    BATCH = 2048,
    WALKS_PER_PASS = 24,
    SHORT_TRACE = 32,
    ATTEMPTS_AT_A_LAYOUT = 8,
    ATTEMPTS_AT_A_RACE = 50,
    MORE_FOR_A_SAVED_RACE = 20, /* times as many, since it did fail once */
    /* Up to here every line is flushed, so that none is lost if the allocator then crashes. */
    FLUSHED_CALLS = 2000,
};

static bool count_call(void *context, const op *call, op_names names)
{
    trace_file *p = context;
    if (++p->length == LONGEST_HELD + 1 && p->streamed)
        trace_free(&p->calls);
    if (p->length <= LONGEST_HELD || !p->streamed)
        trace_append(&p->calls, call, names);
    return true;
}

read_options reading_for(const run_settings *settings)
{
    const foreign_spec *spec = &settings->foreign;
    return (read_options){.misuse = settings->misuse,
                          .concurrent = settings->all_at_once,
                          .own = {spec->prefix, (const char *)spec->names, sizeof spec->names[0]}};
}

bool trace_file_open(trace_file *p, const char *path, const run_settings *settings, failure *why)
{
    struct stat status;
    bool rereadable = stat(path, &status) == 0 && S_ISREG(status.st_mode);
    *p = (trace_file){.path = path,
                      .options = reading_for(settings),
                      .is_rereadable = rereadable,
                      .streamed = rereadable};
    bool ok = trace_read(path, p->options, count_call, p, why);
    p->streamed = rereadable && p->length > LONGEST_HELD;
    p->options.quiet = true;
    return ok;
}

bool trace_file_load(const trace_file *p, trace *t, failure *why)
{
    for (size_t i = 0; i < p->calls.count; i++)
        trace_append(t, &p->calls.items[i], trace_names(&p->calls, i));
    return !p->streamed || trace_load(p->path, p->options, t, why);
}

void trace_file_close(trace_file *p)
{
    trace_free(&p->calls);
}

typedef struct {
    const trace_file *trace_file;
    walk_focus focus;
    session *session;
    FILE *out;
    const trace *running;
    trace batch;
    bool batch_is_the_rest, ok;
} pass;

static void observe(void *context, session *s, const op *call, const call_result *result)
{
    const pass *run = context;
    size_t index = (size_t)(call - run->running->items);
    s->status->waits = true;
    run->trace_file->observer(run->trace_file->observer_context, run->out, s, call,
                              trace_names(run->running, index), result);
    if (s->calls <= FLUSHED_CALLS || index + 1 == run->running->count)
        fflush(run->out);
    s->status->waits = false;
}

static bool run_batch(pass *run)
{
    run->session->status->waits = false;
    run->ok = session_run(run->session, run->batch.items, run->batch.count);
    run->session->status->waits = true;
    trace_free(&run->batch);
    return run->ok;
}

static bool batch_call(void *context, const op *call, op_names names)
{
    pass *run = context;
    trace_append(&run->batch, call, run->session->observer ? names : (op_names){0});
    run->batch_is_the_rest |=
        call->kind == OP_REPEAT || call->kind == OP_CONCURRENT || call->kind == OP_PAUSE_AT;
    return run->batch.count < BATCH || run->batch_is_the_rest || run_batch(run);
}

static bool stream(pass *run)
{
    run_status *status = run->session->status;
    run->running = &run->batch;
    run->ok = status->waits = true;
    if (!trace_read(run->trace_file->path, run->trace_file->options, batch_call, run,
                    &status->error)) {
        status->verdict = RUN_BAD_INPUT;
        return false;
    }
    bool ok = run->ok && run_batch(run);
    status->waits = false;
    return ok;
}

static void feed(session *s, FILE *out, void *context)
{
    pass *run = context;
    const trace_file *p = run->trace_file;
    run->session = s;
    run->out = out;
    run->running = &p->calls;
    s->focus = run->focus;
    if (p->observer && !run->focus.stride) {
        s->observer = observe;
        s->observer_context = run;
    }
    bool is_clean = session_begin(s) &&
                    (p->streamed ? stream(run) : session_run(s, p->calls.items, p->calls.count)) &&
                    session_end(s);
    if (p->after_last_call)
        p->after_last_call(p->observer_context, s);
    if (is_clean)
        session_destroy_heap(s);
}

/* Each pass walks at even steps between the last sound walk and the failure. */
static void trace_back(const trace_file *p, runner *r)
{
    run_status *status = r->status;
    size_t sound = status->last_sound_walk;
    while (status->finding.call > sound + 1) {
        finding later = status->finding;
        size_t stride = (later.call - sound + WALKS_PER_PASS - 1) / WALKS_PER_PASS;
        if (runner_run(r, feed, &(pass){p, {sound, later.call, stride}, .ok = true}) != RUN_FOUND ||
            status->finding.call > later.call) {
            status->finding = later;
            status->verdict = RUN_FOUND;
            return;
        }
        if (stride == 1 || (status->last_sound_walk <= sound && status->finding.call == later.call))
            return;
        sound = max_size(sound, status->last_sound_walk);
    }
}

static size_t attempts_for(const trace_file *p, const runner *r)
{
    if (r->settings.attempts)
        return r->settings.attempts;
    if (r->settings.all_at_once || trace_is_concurrent(&p->calls))
        return (size_t)ATTEMPTS_AT_A_RACE * (p->saved_kind ? MORE_FOR_A_SAVED_RACE : 1);
    /* A shrunk finding may need luck with where mappings lie, and is cheap to try again. */
    bool is_quick = p->calls.count <= SHORT_TRACE &&
                    trace_mode_index(p->calls.items, p->calls.count) == p->calls.count;
    return r->session->tested.foreign && is_quick ? ATTEMPTS_AT_A_LAYOUT : 1;
}

static bool is_as_saved(const trace_file *p, const runner *r)
{
    return r->status->verdict == RUN_FOUND &&
           (!p->saved_kind || goes_by(&r->status->finding, p->saved_kind));
}

/* One bug may end in several ways, by luck. The first finding stands, unless a later attempt shows
 * the one that the file was saved for. The calls are counted once. */
static void try_again(const trace_file *p, runner *r, size_t attempts)
{
    double deadline =
        r->settings.attempts ? INFINITY : now() + (attempts > ATTEMPTS_AT_A_RACE ? 3 : 1);
    run_status *best = new_zeroed(1, sizeof *best);
    char *log = new_text("%s", (char *)r->log.items);
    *best = *r->status;
    for (size_t left = attempts, made; left && !is_as_saved(p, r) && now() < deadline;
         left -= made) {
        r->layout = scramble(left);
        if (!(made = runner_persist(r, &p->calls, left, deadline)) ||
            r->status->verdict != RUN_FOUND)
            break;
        name_cause(r, &p->calls, &r->status->finding);
        if (best->verdict != RUN_FOUND || is_as_saved(p, r)) {
            r->status->tally = best->tally;
            *best = *r->status;
            free(log);
            log = new_text("%s", (char *)r->log.items);
        }
    }
    r->layout = 0;
    best->deviations = r->status->deviations;
    runner_restore(r, best, log);
    free(best);
    free(log);
}

static void try_nearby_steps(const trace_file *p, runner *r)
{
    call_tally once = r->status->tally;
    if (runner_try_nearby_steps(r, &p->calls) == RUN_FOUND)
        name_cause(r, &p->calls, &r->status->finding);
    r->blur = 0;
    r->status->tally = once;
}

verdict trace_file_run(trace_file *p, runner *r)
{
    run_status *status = r->status;
    if (runner_run(r, feed, &(pass){.trace_file = p}) == RUN_FOUND && status->walks_were_spaced) {
        call_tally once = status->tally;
        trace_back(p, r);
        status->tally = once;
    }
    if (status->verdict == RUN_FOUND && !p->streamed)
        name_cause(r, &p->calls, &r->status->finding);
    if (status->verdict == RUN_CLEAN && p->saved_kind && trace_has_pauses(&p->calls))
        try_nearby_steps(p, r);
    size_t attempts = p->streamed ? 1 : attempts_for(p, r);
    if (attempts > 1 && (status->verdict == RUN_CLEAN || status->verdict == RUN_FOUND) &&
        !is_as_saved(p, r))
        try_again(p, r, attempts - 1);
    if (status->verdict == RUN_BAD_INPUT && status->error_line)
        fail(&status->error, "%s:%u: %s", p->path, status->error_line, status->error.text);
    return status->verdict;
}

typedef struct {
    size_t calls_to_go;
    op *call;
    op_text *text;
} lookup;

static bool look_for_call(void *context, const op *call, op_names names)
{
    lookup *l = context;
    if (--l->calls_to_go)
        return true;
    *l->call = *call;
    *l->text = op_format(call, names);
    return false;
}

bool trace_file_call(const trace_file *p, size_t number, op *call, op_text *text)
{
    failure ignored;
    if (number == 0 || number > p->length)
        return false;
    lookup l = {p->streamed ? number : 1, call, text};
    if (p->streamed)
        trace_read(p->path, p->options, look_for_call, &l, &ignored);
    else
        look_for_call(&l, &p->calls.items[number - 1], trace_names(&p->calls, number - 1));
    return l.calls_to_go == 0;
}

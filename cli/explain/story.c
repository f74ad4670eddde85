#include "cli/explain/story.h"

#include "base/clock.h"
#include "fuzz/children/switches.h"
#include "oracle/describe.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define PATIENCE_WITH_A_KNOWN_HANG 0.5

enum {
    LONGEST_STEP = 256
};

/* In shared memory, so that the steps before a crash are still told. */
typedef struct {
    const story *story;
    const listener *to;
    FILE *out;
    session *session;

    told_call told;
    char last_step[LONGEST_STEP];
    bool is_in_call, is_in_walk, was_made, failed;
    bool repeats, is_concurrent;

    /* A scheduled stretch is run whole, and then told. */
    size_t stretch_end;
    struct {
        bool was_made;
        call_result result;
    } heard[LONGEST_STRETCH];
} narrator;

static narrator *speaking; /* `note` carries no context */

bool story_open(story *s, const run_settings *settings, const char *path, failure *why)
{
    *s = (story){0};
    return trace_file_open(&s->trace_file, path, settings, why) &&
           runner_open(&s->runner, settings, why);
}

void story_close(story *s)
{
    if (s->runner.status)
        runner_close(&s->runner);
    trace_file_close(&s->trace_file);
    path_list_free(&s->remarks);
    path_list_free(&s->places);
    free(s->log);
}

static void start_clock(story *s)
{
    s->runner.deadline = s->seconds > 0 ? now() + s->seconds : 0;
}

static bool ran_out_of_time(const story *s)
{
    return s->seconds > 0 && now() > s->runner.deadline;
}

static void keep_finding(story *s)
{
    /* A library's addresses differ from process to process, and the words must fit this run's. */
    finding *latest = &s->runner.status->finding;
    if (s->found)
        memcpy(latest->switches, s->finding.switches, sizeof latest->switches);
    if (!s->found || (latest->judge != BY_PROCESS && latest->call == s->finding.call &&
                      same_kind(latest, &s->finding)))
        s->finding = *latest;
    s->found = true;
    if (!s->log && s->runner.log.count)
        s->log = new_text("%s", (char *)s->runner.log.items);
}

bool story_judge(story *s, failure *why)
{
    start_clock(s);
    verdict v = trace_file_run(&s->trace_file, &s->runner);
    if (v == RUN_FOUND)
        keep_finding(s);
    s->switches = s->runner.status->switches;
    for (size_t i = 0; i < min_size(s->switches.count, MOST_LOGGED_SWITCHES); i++)
        VECTOR_PUSH(&s->places, place_of_switch(&s->runner, &s->switches.items[i]));
    if (v == RUN_ABANDONED)
        VECTOR_PUSH(&s->remarks, new_text("The judges were stopped after %g seconds, so there may "
                                          "be a finding all the same.",
                                          s->seconds));
    return v != RUN_BAD_INPUT || fail(why, "%s", s->runner.status->error.text);
}

size_t story_climax(const story *s)
{
    return s->found ? min_size(s->finding.call, s->trace_file.length) : s->trace_file.length;
}

void story_describe_finding(const story *s, FILE *out)
{
    op call;
    op_text text;
    bool known = trace_file_call(&s->trace_file, s->finding.call, &call, &text);
    describe_finding(out, "", &s->finding, known ? text.text : NULL, s->trace_file.length);
}

static const char *words_of_step(const allocfuzz_target *target, unsigned step)
{
    for (size_t i = 0; target->steps && target->steps[i]; i++)
        if (i == step)
            return target->steps[i];
    return "took a step that has no words";
}

static bool skip_word(const char **text, const char *word)
{
    bool matches = **text == *word && strncmp(*text, word, strlen(word)) == 0;
    *text += matches ? strlen(word) : 0;
    return matches;
}

static void fill_in(char *step, const char *words, size_t chunk, size_t size, size_t number)
{
    enum {
        LONGEST_NUMBER = 24
    };
    char *end = step;
    while (*words && end < step + LONGEST_STEP - LONGEST_NUMBER) {
        if (skip_word(&words, "{chunk}"))
            end += snprintf(end, LONGEST_NUMBER, "0x%zx", chunk);
        else if (skip_word(&words, "{size}"))
            end += snprintf(end, LONGEST_NUMBER, "%zu", size);
        else if (skip_word(&words, "{n}"))
            end += snprintf(end, LONGEST_NUMBER, "%zu", number);
        else if ((*end++ = *words++) == '\n')
            end[-1] = ' ';
    }
    *end = 0;
}

static void add_step(told_call *told, const char *step)
{
    char *end = stpcpy(stpcpy(told->path + told->path_length, step), "\n");
    told->path_length = (size_t)(end - told->path);
}

static void hear_step(allocfuzz_system *system, unsigned step, const void *chunk, size_t size,
                      size_t number)
{
    narrator *n = speaking;
    (void)system;
    fill_in(n->last_step, words_of_step(n->session->tested.target, step),
            chunk ? contract_offset(&n->session->contract, chunk) : 0, size, number);
    if (n->told.path_length < PATH_ROOM - 4 * LONGEST_STEP)
        add_step(&n->told, n->last_step);
    else
        n->told.steps_left_out++;
}

__attribute__((format(printf, 2, 3))) static void add_result(told_call *told, const char *format,
                                                             ...)
{
    size_t length = strlen(told->result);
    va_list args;
    va_start(args, format);
    vsnprintf(told->result + length, sizeof told->result - length, format, args);
    va_end(args);
}

static void hear_result(void *context, session *s, const op *call, const call_result *result)
{
    narrator *n = context;
    const allocfuzz_target *target = s->tested.target;
    const char *error = result->code ? strerrorname_np(result->code) : NULL;
    n->was_made = true;
    if (result->block)
        add_result(&n->told, "0x%zx, %zu usable%s", contract_offset(&s->contract, result->block),
                   result->usable,
                   target->is_mapped && target->is_mapped(s->heap, result->block) ? ", mapped"
                                                                                  : "");
    else if (result->thrown)
        add_result(&n->told, "throws");
    else if (op_is(call, IN_PLACE))
        add_result(&n->told, "stays as it is");
    else if (op_does(call, HEAP) || call->kind == OP_FORK)
        add_result(&n->told, result->failed ? "fails" : "done");
    else if (op_allocates(call))
        add_result(&n->told, "NULL%s%s", error ? ", " : "", error ? error : "");
    else if (op_does(call, MEASURE))
        add_result(&n->told, "%zu", result->usable);
    else if (op_does(call, NUDGE) && row_of(call)->api == C_API)
        add_result(&n->told, "%d", result->code);

    op adapted = *call;
    if (target_adapt(s->tested.calls, &adapted) && adapted.kind != call->kind)
        add_result(&n->told, " (made as %s)", op_kind_name(adapted.kind));
}

static void add_misuse(told_call *told, const misuse_report *misuse)
{
    static const char *const fates[] = {
        [MISUSE_NONE] = "not made, as there was never a block",
        [MISUSE_STOPPED] = "the misuse was stopped: ",
        [MISUSE_CRASHED] = "the misuse crashed it: ",
        [MISUSE_UNNOTICED] = "the misuse was not stopped",
        [MISUSE_HIT_LIVE_BLOCK] = "the misuse cannot be seen: another live block starts there"};
    add_result(told, "%s%s", fates[misuse->fate], misuse->fate ? misuse->reason : "");
}

static void begin_call(narrator *n, const op *call, op_names names)
{
    told_call *told = &n->told;
    const hosted_contract *c = &n->session->contract;
    const block *source = contract_slot(c, call->source);
    told->number++;
    told->call = *call;
    told->text = op_format(call, names);
    told->name = slot_name(call->slot, names.slot);
    told->result[0] = told->path[0] = 0;
    told->path_length = told->steps_left_out = told->usable = 0;
    told->source = source->start ? contract_offset(c, source->start) : NO_BLOCK;
    told->born = NO_BLOCK;
    told->source_ended = n->was_made = false;
    n->is_in_call = true;
}

/* The contract's books are the truth, even after a call that broke it. */
static void read_books(narrator *n, const block *before)
{
    told_call *told = &n->told;
    const session *s = n->session;
    const block *source = contract_slot(&s->contract, told->call.source);
    const block *made = contract_slot(&s->contract, told->call.slot);
    told->source_ended = before->state == HOLDS_BLOCK &&
                         (source->state != HOLDS_BLOCK || source->born != before->born);
    if (made->state == HOLDS_BLOCK && made->born == told->number) {
        told->born = contract_offset(&s->contract, made->start);
        told->usable = made->usable;
    }
    told->held = s->tested.sandboxed ? sandbox_used(s->memory)->granted : 0;
}

static void end_call(narrator *n)
{
    if (n->told.steps_left_out > 1) {
        char gap[LONGEST_STEP];
        snprintf(gap, sizeof gap, "(%zu more steps)", n->told.steps_left_out - 1);
        add_step(&n->told, gap);
    }
    if (n->told.steps_left_out)
        add_step(&n->told, n->last_step);
    n->is_in_call = false;
    n->to->hear_call(n->to->context, n->out, &n->told);
    fflush(n->out);
}

static void show_heap(narrator *n)
{
    session *s = n->session;
    s->status->waits = false;
    s->status->beats++;
    n->is_in_walk = true;
    n->to->see_heap(n->to->context, n->out, s, n->failed || s->is_over);
    fflush(n->out);
    n->is_in_walk = false;
    s->status->waits = true;
}

static bool tell_call(void *context, const op *call, op_names names)
{
    narrator *n = context;
    session *s = n->session;
    block before = *contract_slot(&s->contract, call->source);
    begin_call(n, call, names);
    n->repeats |= call->kind == OP_REPEAT;
    n->is_concurrent |= call->kind == OP_CONCURRENT;
    s->status->waits = false;
    if (call->kind == OP_REPEAT || call->kind == OP_CONCURRENT)
        s->calls++;
    else
        n->failed = !session_run(s, call, 1);
    s->status->waits = true;

    read_books(n, &before);
    if (call->kind == OP_MISUSE_FREE)
        add_misuse(&n->told, &s->status->misuse);
    else if (n->failed && n->told.born != NO_BLOCK && !n->was_made)
        add_result(&n->told, "0x%zx, %zu usable", n->told.born, n->told.usable);
    else if (!n->failed && !n->was_made && !op_is_directive(call))
        add_result(&n->told, target_offers(s->tested.calls, call->kind)
                                 ? "not made, for want of a block, a heap or room"
                                 : "not made, as the target lacks it");
    end_call(n);
    show_heap(n);
    return !n->failed && !s->is_over && !ferror(n->out);
}

static void hear_in_stretch(void *context, session *s, const op *call, const call_result *result)
{
    narrator *n = context;
    size_t index = (size_t)(call - n->story->trace_file.calls.items) - n->told.number;
    (void)s;
    n->heard[index].was_made = true;
    n->heard[index].result = *result;
}

static void add_switches(narrator *n)
{
    const story *tale = n->story;
    told_call *told = &n->told;
    char words[LONGEST_STEP];
    for (size_t i = 0; i < tale->places.count; i++) {
        const thread_switch *which = &tale->switches.items[i];
        if (which->directive == told->number)
            add_result(told, "call %zu pauses at %s", which->call, tale->places.items[i]);
        snprintf(words, sizeof words, "waits for another call at %s", tale->places.items[i]);
        if (!which->directive && which->call == told->number)
            add_step(told, words);
    }
    if (op_switches(&told->call) && told->call.size && !told->result[0] &&
        tale->switches.count <= MOST_LOGGED_SWITCHES)
        add_result(told, "that step is not reached");
}

/* If the child died in the stretch, this runs in the parent, and knows only the switches. */
static void tell_stretch(narrator *n, bool has_results)
{
    const trace *t = &n->story->trace_file.calls;
    for (size_t first = n->told.number, i = first; i < n->stretch_end; i++) {
        const op *call = &t->items[i];
        const call_result *result = &n->heard[i - first].result;
        begin_call(n, call, trace_names(t, i));
        if (has_results && n->heard[i - first].was_made) {
            hear_result(n, n->session, call, result);
            n->told.source_ended = n->told.source != NO_BLOCK && ends_source(call, result->block);
            n->told.usable = result->usable;
            if (result->block)
                n->told.born = contract_offset(&n->session->contract, result->block);
        }
        add_switches(n);
        end_call(n);
    }
}

static bool run_and_tell_stretch(narrator *n, const op *calls, size_t count)
{
    session *s = n->session;
    memset(n->heard, 0, sizeof n->heard);
    n->stretch_end = n->told.number + count;
    s->observer = hear_in_stretch;
    s->status->waits = false;
    n->failed = !session_run(s, calls, count);
    s->status->waits = true;
    s->observer = hear_result;
    tell_stretch(n, true);
    show_heap(n);
    return !n->failed && !ferror(n->out);
}

static void tell_calls(narrator *n, const trace *t)
{
    for (bool goes_on = true; goes_on && n->told.number < t->count;) {
        size_t next = n->told.number;
        const op *call = &t->items[next];
        size_t scheduled = n->is_concurrent ? 0 : plan_stretch(n->session, call, t->count - next);
        goes_on = scheduled ? run_and_tell_stretch(n, call, scheduled)
                            : tell_call(n, call, trace_names(t, next));
    }
}

static void narrate(session *s, FILE *results, void *context)
{
    narrator *n = speaking = context;
    const story *tale = n->story;
    const trace_file *p = &tale->trace_file;
    n->session = s;
    n->out = n->out == stdout ? results : n->out;
    s->settings.all_at_once = false;
    s->observer = hear_result;
    s->observer_context = n;
    /* The verdict is in, so the dearer judges need only see the finding again. */
    uint64_t last = tale->found && tale->finding.call ? tale->finding.call : UINT64_MAX;
    s->focus = (walk_focus){.last = last, .stride = last};
    if (!session_begin(s))
        return;
    s->predicts = tale->found;
    sandbox_system(s->memory)->note = hear_step;

    show_heap(n);
    if (p->streamed && !trace_read(p->path, p->options, tell_call, n, &s->status->error))
        s->status->verdict = RUN_BAD_INPUT;
    tell_calls(n, &p->calls);
    if (ferror(n->out)) {
        s->status->verdict = RUN_BAD_INPUT;
        fail(&s->status->error, "cannot write the results: %s", strerror(errno));
    }
}

static void add_remarks(story *s, const narrator *n)
{
    size_t told = n->told.number;
    if (n->repeats)
        VECTOR_PUSH(&s->remarks, new_text("Only the first round of the repeat is told."));
    if (n->is_concurrent || s->runner.settings.all_at_once)
        VECTOR_PUSH(&s->remarks, new_text("The threads ran at once for the judges. Here their "
                                          "calls are made in the file's order."));
    if (n->stretch_end)
        VECTOR_PUSH(&s->remarks,
                    new_text("A paused call is told where it starts. The heap is shown "
                             "again only when no call is under way."));
    if (s->found && s->runner.status->verdict == RUN_CLEAN && told >= s->finding.call)
        VECTOR_PUSH(&s->remarks, new_text("Told this way, the calls do not show the finding."));
    if (n->is_in_walk)
        VECTOR_PUSH(&s->remarks,
                    new_text("The walk of the heap after call %zu never came back.", told));
    if (told < s->trace_file.length)
        VECTOR_PUSH(&s->remarks, new_text("The run ends at call %zu of %zu%s.", told,
                                          (size_t)s->trace_file.length,
                                          ran_out_of_time(s) ? ", for lack of time" : ""));
}

bool story_tell(story *s, const listener *to, FILE *out, failure *why)
{
    runner *r = &s->runner;
    narrator *n = new_shared(sizeof *n);
    n->story = s;
    n->to = to;
    n->out = out;
    if (s->found && strcmp(s->finding.kind, "hang") == 0 && s->seconds > 0)
        r->settings.call_limit = PATIENCE_WITH_A_KNOWN_HANG;
    start_clock(s);
    fflush(out);
    verdict v = runner_run(r, narrate, n);

    if (v == RUN_FOUND && (n->failed || !n->is_in_walk))
        keep_finding(s);
    n->out = out;
    n->session = r->session;
    tell_stretch(n, false);
    if (n->is_in_call) {
        add_result(&n->told, "%s", n->was_made ? "" : "never returned");
        end_call(n);
    }
    add_remarks(s, n);
    free_shared(n, sizeof *n);
    /* A block that a realloc took is no input error among threads that ran at once. */
    return v != RUN_BAD_INPUT || r->status->error_line || fail(why, "%s", r->status->error.text);
}

#include "fuzz/findings/proof.h"

#include "base/process.h"
#include "fuzz/children/cause.h"
#include "fuzz/findings/accepted.h"
#include "fuzz/reproducer/rust_test.h"
#include "trace/rust_calls.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* The trace was found by going on past accepted and known bugs. A replay goes past only those that
 * it is told of. */
static void find_what_is_in_the_way(runner *r, bug *b)
{
    static const run_settings intolerant;
    const finding *met = &r->status->finding, *goal = &b->finding;
    run_settings learnt = r->settings;
    failure ignored;
    bool goes_on = adopt_tolerances(&r->settings, &intolerant);
    while (goes_on && runner_replay(r, &b->calls) == RUN_FOUND) {
        bool is_same_kind = same_kind(met, goal);
        if (is_same_kind && strcmp(met->location, goal->location) == 0)
            break;
        run_settings before = r->settings;
        accepted_list unused = {0};
        char *entry = new_text("%s%s%s", met->kind, is_same_kind ? "@" : "",
                               is_same_kind ? met->location : "");
        goes_on = accept_finding(&unused, &r->settings, entry, &ignored) &&
                  adopt_tolerances(&before, &r->settings);
        if (goes_on)
            VECTOR_PUSH(&b->in_the_way, entry);
        else
            free(entry);
        path_list_free(&unused);
    }
    r->settings = learnt;
}

/* A failure that takes luck may have had none. That excuses no glibc, whose threads and system
 * calls the harness stands in for. */
static const char *why_it_stands(const bug *b, const run_settings *settings)
{
    const char *reason = why_it_may_pass(&b->calls, &b->finding, settings);
    bool takes_luck = (bug_is_rare(b) || rule_named(b->finding.kind) == DEVIATION_FORK ||
                       trace_is_concurrent(&b->calls)) &&
                      strcmp(b->finding.culprit, "glibc") != 0;
    return reason || !takes_luck ? reason : "the failure shows only sometimes";
}

typedef struct {
    const trace *calls;
    op *made; /* shared with the child */
} noting_run;

static void run_and_note_calls(session *s, FILE *out, void *context)
{
    const noting_run *run = context;
    (void)out;
    s->made = run->made;
    session_replay(s, run->calls);
}

/* Only a run knows what size a free is told after a resize that may fail. The report must say it.
 */
static void show_calls_as_made(runner *r, trace *t)
{
    trace once = {t->items, 0, .capacity = 0};
    bool has_wide_call = false;
    for (; once.count < t->count && t->items[once.count].kind != OP_REPEAT; once.count++)
        has_wide_call |= is_wide(t->items[once.count].kind);
    if (!has_wide_call)
        return;
    size_t size = once.count * sizeof(op);
    noting_run run = {&once, memcpy(new_shared(size), t->items, size)};
    runner_run(r, run_and_note_calls, &run);
    for (size_t i = 0; i < once.count; i++)
        if (op_does(&t->items[i], GIVE) || op_has(&t->items[i], 'w') ||
            op_is(&t->items[i], TAKES_LAYOUT))
            t->items[i] = run.made[i];
    free_shared(run.made, size);
}

static void number_heaps_in_order(trace *t)
{
    uint8_t numbers[MAX_HEAP + 1] = {0}, count = 0;
    for (op *call = t->items; call < t->items + t->count; call++) {
        if (call->heap && !numbers[call->heap])
            numbers[call->heap] = ++count;
        call->heap = numbers[call->heap];
    }
}

/* The calls were made as Rust's, whatever the trace had. Each keeps its number. A finding that has
 * no call of its own would quote C's standard. */
static void put_in_rust_terms(bug *b)
{
    for (op *call = b->calls.items; call < b->calls.items + b->calls.count; call++)
        if (call->source != NO_SLOT || !op_does(call, GIVE))
            recast_for_rust(call);
    if (!b->finding.function && b->finding.judge == BY_CONTRACT)
        b->finding.function = OP_RUST_DEALLOC + 1;
}

void diagnose_bug(runner *r, bug *b)
{
    if ((b->is_in_rust = is_in_rust(&r->settings)))
        put_in_rust_terms(b);
    number_heaps_in_order(&b->calls);
    bool was_hurried = r->hurried;
    r->hurried = true;
    show_calls_as_made(r, &b->calls);
    find_what_is_in_the_way(r, b);
    r->hurried = was_hurried;
    if (!bug_is_rare(b) || b->depends_on_layout)
        name_cause(r, &b->calls, &b->finding);
}

void prove_bug(bug *b, const run_settings *settings, const char *store)
{
    run_settings own = settings_for(b, settings);
    b->is_in_rust = is_in_rust(settings);
    b->reproducer = try_reproducer(&b->calls, failure_of(b), &own, store);
    if (b->reproducer.fate == REPRODUCER_PASSES && !b->finding.is_harness_fault &&
        !(b->why_it_stands = why_it_stands(b, settings)))
        b->finding.is_harness_fault = true;
}

background_proof start_proof(const bug *b, const run_settings *settings, const char *store)
{
    background_proof p = {.result = new_shared(sizeof *b)};
    bug own = *p.result = *b;
    p.result->reproducer = (reproducer_trial){REPRODUCER_NOT_RUN, .remark = "interrupted"};
    if ((p.process = start_child(SIGKILL)))
        return p;
    catch_interrupts();
    prove_bug(&own, settings, store);
    *p.result = own;
    _exit(EXIT_CLEAN);
}

bool finish_proof(background_proof *p, bug *b)
{
    if (p->process > 0 && waitpid(p->process, NULL, WNOHANG) == 0) {
        if (interrupted())
            kill(p->process, SIGTERM);
        return false;
    }
    if (p->process > 0) {
        b->reproducer = p->result->reproducer;
        b->why_it_stands = p->result->why_it_stands;
        b->finding.is_harness_fault = p->result->finding.is_harness_fault;
        free_shared(p->result, sizeof *b);
    }
    p->process = -1;
    return true;
}

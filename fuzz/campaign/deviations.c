#include "fuzz/campaign/deviations.h"

#include "base/clock.h"
#include "fuzz/findings/needed_variables.h"
#include "fuzz/findings/triage.h"
#include "trace/binary.h"
#include "trace/write.h"

#include <stdlib.h>

#define SECONDS_TO_SHRINK 0.5
#define SECONDS_FOR_A_PROOF 20.0

static bool is_of_rule(const bug *b, rule_id id)
{
    return rule_named(b->finding.kind) == id;
}

/* Most deviations need no history. */
static bool shows_alone(runner *r, op call, rule_id id, bug *b)
{
    if (op_is_directive(&call))
        return false;
    if (call.source != NO_SLOT) {
        VECTOR_PUSH(&b->calls, (op){OP_MALLOC, MAIN_THREAD, 0, NO_SLOT, .size = 1});
        call.source = 0;
    }
    call.slot = op_allocates(&call) ? 0 : NO_SLOT;
    VECTOR_PUSH(&b->calls, call);
    trace_repair(&b->calls);
    return confirm_hastily(r, b, false) && is_of_rule(b, id);
}

static bool shows_in_its_trace(runner *r, const sighted_trace *sighted, rule_id id, bug *b)
{
    trace_decode(sighted->data, sighted->size, false, &b->calls);
    return confirm_hastily(r, b, true) && is_of_rule(b, id) &&
           shrink_bug(r, b, SECONDS_TO_SHRINK) && is_of_rule(b, id);
}

static bool save(const bug *b, const char *out, proven_deviation *d, failure *why)
{
    const op *call = &b->calls.items[min_size(b->finding.call, b->calls.count) - 1];
    op plain = is_growth(b->finding.kind) ? op_of(OP_REPEAT, 1) : *call;
    d->function = plain.kind;
    d->variables = b->variables;
    d->example = new_text("%s: %s", op_example(plain).text, b->finding.detail);
    d->trace = new_text("deviations/%s.trace", b->finding.kind);
    char *folder = new_text("%s/deviations", out), *path = new_text("%s/%s", out, d->trace);
    output file;
    bool ok = make_folders(folder, why) && output_open(&file, path, why);
    if (ok) {
        write_bug_trace(file.stream, b);
        ok = output_commit(&file, REPLACE_EXISTING, why);
    }
    free(folder);
    free(path);
    return ok;
}

bool prove_deviation(runner *r, const job *j, rule_id id, const char *out, proven_deviation *d,
                     failure *why)
{
    const sighting *first = &j->status.deviations.of[id - FIRST_DEVIATION];
    if (d->example || !first->example[0])
        return true;
    d->was_sighted = true;
    run_settings learnt = r->settings;
    for (rule_id other = FIRST_DEVIATION; other < RULES; other++)
        r->settings.tolerated_calls[other] = other == id ? (call_set){0} : every_call();
    r->also_denied = RULE_BIT(id);
    r->deadline = now() + SECONDS_FOR_A_PROOF;
    const sighted_trace *sighted = &j->sighted[id - FIRST_DEVIATION];
    bug b = {.variables = variables_of_choice(&r->settings.varied, sighted->choice)};
    runner_set_variables(r, &b.variables);
    bool is_proven = shows_alone(r, first->call, id, &b) || shows_in_its_trace(r, sighted, id, &b);
    if (is_proven)
        drop_needless_variables(r, &b);
    runner_dismiss(r);
    r->also_denied = 0;
    r->settings = learnt;
    bool ok = !is_proven || save(&b, out, d, why);
    bug_free(&b);
    return ok;
}

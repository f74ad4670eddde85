#include "cli/report/summary.h"

#include "base/process.h"
#include "cli/report/account.h"
#include "cli/report/json.h"
#include "cli/report/variables.h"
#include "trace/loops.h"

#include <stdlib.h>

static json_t *describe_other_ways(const bug *b)
{
    json_t *list = json_array();
    for (size_t i = 0; i < b->other_ways.count; i++) {
        const other_way *way = &b->other_ways.items[i];
        const char *place = way->finding.location;
        json_array_append_new(list, json_pack("{ss so ss++}", "kind", way->finding.kind, "location",
                                              *place ? json_text(place) : json_null(), "trace",
                                              b->folder, "/", way->file));
    }
    return list;
}

static json_t *describe_bug(const bug *b)
{
    const finding *f = &b->finding;
    static const char *const judges[] = {"contract", "invariants", "model and reference",
                                         "process"};
    json_t *entry = json_pack(
        "{ss ss sI ss+ ss++ ss+ so so so ss sf sI sI}", "kind", f->kind, "status",
        b->is_known ? "known" : "new", "ops", (json_int_t)b->calls.count, "trace", b->folder,
        "/min.trace", "reproducer", b->folder, "/", reproducer_file(b), "input", b->folder,
        "/input", "culprit", json_text(f->culprit), "detail", json_text(f->detail), "location",
        f->location[0] ? json_text(f->location) : json_null(), "judge", judges[f->judge],
        "found_after", b->found_after, "sightings", (json_int_t)b->sightings, "attempts",
        (json_int_t)b->attempts);
    char *words = reproducer_in_words(b);
    json_object_set_new(entry, "lines", json_integer((json_int_t)trace_lines(&b->calls)));
    json_object_set_new(entry, "symptom", f->symptom[0] ? json_text(f->symptom) : json_null());
    json_object_set_new(entry, "reproduced",
                        b->reproducer.fate == REPRODUCER_NOT_RUN
                            ? json_null()
                            : json_boolean(b->reproducer.fate == REPRODUCER_FAILS));
    json_object_set_new(entry, "reproducer_note", json_text(words));
    json_object_set_new(entry, "environment", json_variables(&b->variables));
    json_object_set_new(entry, "other_ways", describe_other_ways(b));
    free(words);
    return entry;
}

static json_t *describe_deviations(const proven_deviation *deviations)
{
    json_t *list = json_array();
    for (rule_id id = FIRST_DEVIATION; id < RULES; id++) {
        const proven_deviation *d = &deviations[id - FIRST_DEVIATION];
        if (d->example)
            json_array_append_new(
                list, json_pack("{ss so ss ss so}", "kind", CONTRACT_RULES[id].name, "example",
                                json_text(d->example), "clause", clause_for(id, d->function),
                                "trace", d->trace, "environment", json_variables(&d->variables)));
    }
    return list;
}

static void add_verdict(json_t *root, const campaign *c)
{
    const char *doubt = campaign_doubt(c);
    json_t *faults = json_array();
    for (size_t i = 0; i < c->bug_list.harness_faults.count; i++)
        json_array_append_new(faults, describe_bug(&c->bug_list.harness_faults.items[i]));
    json_object_set_new(root, "harness_faults", faults);
    json_object_set_new(root, "verdict",
                        json_string(doubt                              ? "cannot judge"
                                    : bug_list_open_bugs(&c->bug_list) ? "violation"
                                                                       : "clean"));
    json_object_set_new(root, "doubt", doubt ? json_text(doubt) : json_null());
    account s = account_of_campaign(c);
    account_add_to_json(&s, root);
    account_free(&s);
}

static json_t *list_calls(const tested_allocator *s)
{
    json_t *list = json_array();
    FOR_EACH_KIND (kind)
        if (CALL_ROWS[kind].api != NO_API && tested_offers(s, kind))
            json_array_append_new(
                list, json_text(s->foreign ? s->foreign->symbols[kind] : op_kind_name(kind)));
    return list;
}

static json_t *list_differences(const difference_log log)
{
    json_t *list = json_array();
    for (size_t i = 0; i < sizeof(difference_log) / sizeof log[0]; i++)
        if (log[i][0])
            json_array_append_new(list, json_text(log[i]));
    return list;
}

static json_t *list_fixed(const path_list *folders)
{
    json_t *list = json_array();
    for (size_t i = 0; i < folders->count; i++) {
        char *path = new_text("%s/min.trace", folders->items[i]);
        json_array_append_new(list,
                              json_pack("{ss so}", "status", "fixed", "trace", json_text(path)));
        free(path);
    }
    return list;
}

static void print_json(FILE *out, const campaign *c)
{
    json_t *findings = json_array(), *accepted = json_array();
    for (const bug *b = c->bug_list.bugs.items; b < c->bug_list.bugs.items + c->bug_list.bugs.count;
         b++)
        json_array_append_new(b->is_accepted ? accepted : findings, describe_bug(b));
    json_t *root = json_pack(
        "{sI sI sI sf so so ss si sI sI sI sb so}", "traces", (json_int_t)c->traces, "ops",
        (json_int_t)tally_total(&c->tally), "repeated_ops", (json_int_t)c->tally.repeated,
        "seconds", c->seconds, "findings", findings, "target", json_text(c->plan.settings.target),
        "engine", c->plan.engine->name, "jobs", (int)c->plan.jobs, "seed", (json_int_t)c->plan.seed,
        "corpus", (json_int_t)c->corpus.contents.count, "unconfirmed",
        (json_int_t)c->bug_list.unconfirmed, "interrupted", interrupted(), "deviations",
        describe_deviations(c->deviations));
    json_object_set_new(root, "accepted", accepted);
    json_object_set_new(root, "fixed", list_fixed(&c->bug_list.fixed));
    json_object_set_new(root, "calls", list_calls(&c->runner.session->tested));
    json_object_set_new(root, "differences", list_differences(c->differences));
    json_object_set_new(root, "varied", json_varied(c));
    add_verdict(root, c);
    json_print(root, out);
}

bool write_summary(const campaign *c, failure *why)
{
    static const struct {
        const char *name;
        void (*print)(FILE *out, const campaign *c);
    } reports[] = {{"summary.json", print_json},
                   {"junit.xml", print_junit},
                   {"results.sarif", print_sarif},
                   {"summary.md", print_markdown}};
    bool ok = true;
    for (size_t i = 0; ok && i < COUNT_OF(reports); i++) {
        char *path = new_text("%s/%s", c->plan.out, reports[i].name);
        output file;
        if ((ok = output_open(&file, path, why))) {
            reports[i].print(file.stream, c);
            ok = output_commit(&file, REPLACE_EXISTING, why);
        }
        free(path);
    }
    return ok;
}

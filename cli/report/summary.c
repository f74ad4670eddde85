#include "cli/report/summary.h"

#include "base/process.h"
#include "cli/report/json.h"

#include <stdlib.h>

static json_t *describe_bug(const bug *b)
{
    const finding *f = &b->finding;
    static const char *const judges[] = {"contract", "invariants", "model and reference",
                                         "process"};
    return json_pack("{ss sI ss+ ss+ ss+ so so so ss sf sI sI}", "kind", f->kind, "ops",
                     (json_int_t)b->calls.count, "trace", b->folder, "/min.trace", "reproducer",
                     b->folder, "/repro.c", "input", b->folder, "/input", "culprit",
                     json_text(f->culprit), "detail", json_text(f->detail), "location",
                     f->location[0] ? json_text(f->location) : json_null(), "judge",
                     judges[f->judge], "found_after", b->found_after, "sightings",
                     (json_int_t)b->sightings, "attempts", (json_int_t)b->attempts);
}

static json_t *describe_deviations(const deviation_log *log)
{
    json_t *list = json_array();
    for (size_t id = FIRST_DEVIATION; id < RULES; id++) {
        const char *example = log->example[id - FIRST_DEVIATION];
        if (*example)
            json_array_append_new(list, json_pack("{ss so ss}", "kind", CONTRACT_RULES[id].name,
                                                  "example", json_text(example), "clause",
                                                  CONTRACT_RULES[id].clause));
    }
    return list;
}

bool write_summary(const campaign *c, failure *why)
{
    json_t *findings = json_array();
    for (size_t i = 0; i < c->ledger.bugs.count; i++)
        json_array_append_new(findings, describe_bug(&c->ledger.bugs.items[i]));
    json_t *root = json_pack(
        "{sI sI sI sf so so ss si sI sI sI sb so}", "traces", (json_int_t)c->traces, "ops",
        (json_int_t)c->ops, "repeated_ops", (json_int_t)c->repeated_ops, "seconds", c->seconds,
        "findings", findings, "target", json_text(c->plan.settings.target), "engine",
        c->plan.engine->name, "jobs", (int)c->plan.jobs, "seed", (json_int_t)c->plan.seed, "corpus",
        (json_int_t)c->corpus.contents.count, "unconfirmed", (json_int_t)c->ledger.unconfirmed,
        "interrupted", interrupted(), "deviations", describe_deviations(&c->deviations));
    char *path = new_text("%s/summary.json", c->plan.out);
    bool ok = json_save(root, path, why);
    free(path);
    return ok;
}

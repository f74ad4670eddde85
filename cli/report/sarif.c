#include "cli/report/summary.h"

#include "cli/report/account.h"
#include "cli/report/json.h"
#include "cli/report/report_facts.h"
#include "oracle/rules.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define SCHEMA \
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
#define WORKING_FOLDER "SRCROOT"

/* In a message, braces mark a placeholder and "[text](target)" is a link. */
static json_t *message(const char *text)
{
    char *escaped = new_zeroed(2 * strlen(text) + 1, 1), *end = escaped;
    for (; *text; *end++ = *text++)
        if (*text == '{' || *text == '}')
            *end++ = *text;
        else if (*text == ']' && text[1] == '(')
            *end++ = '\\';
    json_t *object = json_pack("{so}", "text", json_text(escaped));
    free(escaped);
    return object;
}

static json_t *uri_of(const char *path)
{
    char *uri = new_zeroed(sizeof "file://" + 3 * strlen(path), 1);
    char *end = stpcpy(uri, *path == '/' ? "file://" : "");
    for (const unsigned char *c = (const unsigned char *)path; *c; c++)
        if ((*c < 0x80 && isalnum(*c)) || strchr("/-._~", *c))
            *end++ = (char)*c;
        else
            end += sprintf(end, "%%%02X", *c);
    json_t *string = json_string(uri);
    free(uri);
    return string;
}

static json_t *artifact(const char *path)
{
    return json_pack("{so ss*}", "uri", uri_of(path), "uriBaseId",
                     *path == '/' ? NULL : WORKING_FOLDER);
}

static json_t *working_folder(void)
{
    char *here = realpath(".", NULL);
    char *folder = new_text("%s/", here && here[1] ? here : "");
    json_t *base = json_pack("{so*}", "uri", here ? uri_of(folder) : NULL);
    free(folder);
    free(here);
    return base;
}

/* Code scanning needs a file and a line. The trace stands in for a library's source, and the first
 * line for the whole file. */
static json_t *location(const report_facts *d)
{
    return json_pack("{s{so s{sI}}}", "physicalLocation", "artifactLocation",
                     artifact(d->source ? d->source : d->trace), "region", "startLine",
                     (json_int_t)(d->line ? d->line : 1));
}

static json_t *attachment(const char *path, const char *description)
{
    return json_pack("{so so}", "artifactLocation", artifact(path), "description",
                     message(description));
}

/* Adds the rule if it is not there yet. */
static size_t index_of_rule(json_t *rules, const finding *f)
{
    static const char *const judged[] = {
        [BY_CONTRACT] = "The allocator breaks what its callers rely on.",
        [BY_INVARIANTS] = "The allocator breaks an invariant of its own heap.",
        [BY_PREDICTORS] = "The allocator, its model and its reference disagree.",
        [BY_PROCESS] = "The allocator crashes, hangs or is stopped by a sanitizer."};
    size_t i = 0;
    for (; i < json_array_size(rules); i++)
        if (!strcmp(json_string_value(json_object_get(json_array_get(rules, i), "id")), f->kind))
            return i;
    rule_id id = rule_named(f->kind);
    const char *clause = id == RULES ? judged[f->judge] : CONTRACT_RULES[id].clause;
    json_array_append_new(rules,
                          json_pack("{so so so so}", "id", json_text(f->kind), "shortDescription",
                                    message(f->kind), "fullDescription", message(clause), "help",
                                    message("Run the replay command in the result's message, or "
                                            "build its reproducer as the opening comment says.")));
    return i;
}

/* Code scanning tells alerts apart by primaryLocationLineHash alone. The one that it would work out
 * is the same for all findings at one line, so they would merge. */
static json_t *fingerprints(const bug *b)
{
    const char *name = base_name(b->folder);
    return json_pack("{so so}", "primaryLocationLineHash", json_text(name), "findingFolder/v1",
                     json_text(name));
}

static json_t *result(const campaign *c, const bug *b, json_t *rules)
{
    report_facts d = report_facts_of(c, b);
    json_t *r = json_pack(
        "{so sI ss so s[o] s[oo] ss so s[]}", "ruleId", json_text(b->finding.kind), "ruleIndex",
        (json_int_t)index_of_rule(rules, &b->finding), "level", "error", "message",
        message(d.story), "locations", location(&d), "attachments",
        attachment(d.trace, "The shortest calls that show it."),
        attachment(d.reproducer, "A C program that shows it."), "baselineState",
        b->is_known ? "unchanged" : "new", "partialFingerprints", fingerprints(b), "suppressions");
    report_facts_free(&d);
    return r;
}

static json_t *invocation(const campaign *c)
{
    const char *doubt = campaign_doubt(c);
    return json_pack("{sb so*}", "executionSuccessful", !doubt, "toolExecutionNotifications",
                     doubt ? json_pack("[{ss so}]", "level", "error", "message", message(doubt))
                           : NULL);
}

static json_t *properties(const campaign *c, json_t *accepted)
{
    json_t *object =
        json_pack("{so so}", "target", json_text(c->plan.settings.target), "accepted", accepted);
    account s = account_of_campaign(c);
    account_add_to_json(&s, object);
    account_free(&s);
    return object;
}

/* A fixed finding is left out: readers close an alert when its result is gone. So is an accepted
 * one, because code scanning opens an alert for a suppressed result too. */
void print_sarif(FILE *out, const campaign *c)
{
    json_t *rules = json_array(), *results = json_array(), *accepted = json_array();
    for (size_t i = 0; i < c->bug_list.bugs.count; i++) {
        const bug *b = &c->bug_list.bugs.items[i];
        if (b->is_accepted)
            json_array_append_new(accepted, json_text(base_name(b->folder)));
        else
            json_array_append_new(results, result(c, b, rules));
    }
    json_t *run =
        json_pack("{s{s{ss ss so}} s[o] s{so} so so}", "tool", "driver", "name", "allocfuzz",
                  "semanticVersion", ALLOCFUZZ_VERSION, "rules", rules, "invocations",
                  invocation(c), "originalUriBaseIds", WORKING_FOLDER, working_folder(), "results",
                  results, "properties", properties(c, accepted));
    json_print(json_pack("{ss ss s[o]}", "$schema", SCHEMA, "version", "2.1.0", "runs", run), out);
}

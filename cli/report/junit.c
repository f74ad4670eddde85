#include "cli/report/summary.h"

#include "cli/report/report_facts.h"
#include "oracle/describe.h"

#include <stdlib.h>
#include <string.h>

static void print_escaped(FILE *out, const char *text)
{
    for (; *text; text++)
        if (strchr("<>&\"'", *text))
            fprintf(out, "&#%d;", *text);
        else
            fputc(*text, out);
}

static void print_attribute(FILE *out, const char *name, const char *value)
{
    char *clean = printable(value);
    fprintf(out, " %s=\"", name);
    print_escaped(out, clean);
    fputc('"', out);
    free(clean);
}

static void begin_case(FILE *out, const campaign *c, const char *name, double seconds)
{
    fputs("    <testcase", out);
    print_attribute(out, "classname", c->plan.settings.target);
    print_attribute(out, "name", name);
    fprintf(out, " time=\"%.3f\"", seconds);
}

static void print_campaign_case(FILE *out, const campaign *c)
{
    char *effort = effort_of(c), *judged = account_in_words(c);
    begin_case(out, c, "campaign", c->seconds);
    fputs(">\n", out);
    if (campaign_doubt(c)) {
        fputs("      <error", out);
        print_attribute(out, "message", campaign_doubt(c));
        fputs("/>\n", out);
    }
    fprintf(out, "      <system-out>%s\n", effort);
    print_escaped(out, judged);
    fputs("</system-out>\n    </testcase>\n", out);
    free(effort);
    free(judged);
}

static void print_bug_case(FILE *out, const campaign *c, const bug *b)
{
    report_facts d = report_facts_of(c, b);
    const char *element = b->is_accepted ? "skipped" : "failure";
    char *message = new_text("%s: %s", standing_of(b), d.headline);
    begin_case(out, c, base_name(b->folder), 0);
    if (d.source)
        print_attribute(out, "file", d.source);
    if (d.line)
        fprintf(out, " line=\"%u\"", d.line);
    fprintf(out, ">\n      <%s", element);
    print_attribute(out, "message", message);
    if (!b->is_accepted)
        print_attribute(out, "type", b->finding.kind);
    fputc('>', out);
    print_escaped(out, d.story);
    fprintf(out, "</%s>\n    </testcase>\n", element);
    free(message);
    report_facts_free(&d);
}

void print_junit(FILE *out, const campaign *c)
{
    const bug_list *l = &c->bug_list;
    size_t open = bug_list_open_bugs(l);
    char *totals =
        new_text("tests=\"%zu\" failures=\"%zu\" errors=\"%d\" time=\"%.3f\"",
                 1 + l->bugs.count + l->fixed.count, open, campaign_doubt(c) != NULL, c->seconds);
    fprintf(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites %s>\n", totals);
    fprintf(out, "  <testsuite name=\"allocfuzz\" %s skipped=\"%zu\">\n", totals,
            l->bugs.count - open);
    print_campaign_case(out, c);
    for (size_t i = 0; i < l->bugs.count; i++)
        print_bug_case(out, c, &l->bugs.items[i]);
    /* Under the name that it failed by, so that a CI system shows the same test turn green. */
    for (size_t i = 0; i < l->fixed.count; i++) {
        begin_case(out, c, base_name(l->fixed.items[i]), 0);
        fputs(">\n      <system-out>fixed</system-out>\n    </testcase>\n", out);
    }
    fputs("  </testsuite>\n</testsuites>\n", out);
    free(totals);
}

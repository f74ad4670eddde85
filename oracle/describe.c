#include "oracle/describe.h"

#include "oracle/rules.h"
#include "trace/loops.h"

#include <stdlib.h>
#include <string.h>

static size_t utf8_length(const unsigned char *c)
{
    size_t length = *c < 0x80   ? 1
                    : *c < 0xc2 ? 0
                    : *c < 0xe0 ? 2
                    : *c < 0xf0 ? 3
                    : *c < 0xf5 ? 4
                                : 0;
    for (size_t i = 1; i < length; i++)
        if ((c[i] & 0xc0) != 0x80)
            return 0;
    bool overlong = (*c == 0xe0 && c[1] < 0xa0) || (*c == 0xf0 && c[1] < 0x90);
    bool no_character = (*c == 0xed && c[1] >= 0xa0) || (*c == 0xf4 && c[1] >= 0x90) ||
                        (*c == 0xef && c[1] == 0xbf && c[2] >= 0xbe);
    return overlong || no_character ? 0 : length;
}

char *printable(const char *text)
{
    char *copy = new_text("%s", text);
    for (unsigned char *c = (unsigned char *)copy; *c; c += utf8_length(c))
        if (*c < ' ' || *c == 0x7f || !utf8_length(c))
            *c = *c == '\n' || *c == '\t' ? ' ' : '?';
    return copy;
}

static void print_line(FILE *out, const char *margin, const char *label, const char *text)
{
    char *line = printable(text);
    if (*line)
        fprintf(out, "%s  %s%s\n", margin, label, line);
    free(line);
}

const char *clause_of_finding(const finding *f)
{
    rule_id id = rule_named(f->kind);
    return id == RULES ? "" : clause_for(id, f->function ? (op_kind)(f->function - 1) : OP_KINDS);
}

void describe_finding(FILE *out, const char *margin, const finding *f, const char *call,
                      uint64_t total)
{
    char *culprit = printable(f->culprit);
    fprintf(out, "%s%s %s %s ", margin, culprit, f->judge == BY_PROCESS ? "failed with" : "broke",
            f->kind);
    free(culprit);
    if (call)
        fprintf(out, "at call %zu of %zu: %s\n", (size_t)f->call, (size_t)total, call);
    else
        fprintf(out, "%s\n", f->call ? "after the last call" : "before the first call");
    print_line(out, margin, "", f->detail);
    print_line(out, margin, "at:      ", f->location);
    char *switches = new_text("%s", f->switches);
    for (char *rest = switches; rest;)
        print_line(out, margin, "switch:  ", strsep(&rest, "\n"));
    free(switches);
    print_line(out, margin, "rule:    ", clause_of_finding(f));
}

void describe_finding_in(FILE *out, const char *margin, const finding *f, const trace *t)
{
    size_t i = f->call - 1;
    describe_finding(out, margin, f, i < t->count ? op_format_in(t, i).text : NULL, t->count);
}

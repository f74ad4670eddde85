#include "cli/report/report_facts.h"

#include "base/process.h"
#include "cli/report/account.h"
#include "oracle/describe.h"
#include "trace/loops.h"

#include <stdlib.h>
#include <string.h>

/* The folder has everything. A report shows enough to tell what went wrong. */
enum {
    MOST_LINES = 40,
    LONGEST_LOG_LINE = 300
};

static char *from_working_folder(const char *path)
{
    char *real = realpath(path, NULL), *here = realpath(".", NULL);
    size_t length = here && here[1] ? strlen(here) : 0;
    bool is_below = real && here && strncmp(real, here, length) == 0 && real[length] == '/';
    char *result = new_text("%s", is_below ? real + length + 1 : real ? real : path);
    free(real);
    free(here);
    return result;
}

static char *file_of(const campaign *c, const bug *b, const char *name)
{
    char *path = new_text("%s/%s/%s", c->plan.out, b->folder, name);
    char *result = from_working_folder(path);
    free(path);
    return result;
}

static char *source_of(const char *location, const char *sources, unsigned *line)
{
    const char *colon = strrchr(location, ':');
    *line = colon ? (unsigned)strtoul(colon + 1, NULL, 10) : 0;
    char *path = *line ? new_text("%.*s", (int)(colon - location), location)
                       : new_text("%.*s", (int)strcspn(sources, "\n"), sources);
    char *result = *path ? from_working_folder(path) : NULL;
    free(path);
    return result;
}

static void copy_lines(FILE *out, const char *text, size_t longest)
{
    for (size_t count = 0; *text; count++) {
        if (count == MOST_LINES) {
            fputs("...\n", out);
            return;
        }
        size_t length = strcspn(text, "\n");
        char *line = new_text("%.*s", (int)min_size(length, longest), text);
        char *clean = printable(line);
        fprintf(out, "%s\n", clean);
        free(clean);
        free(line);
        text += length + (text[length] == '\n');
    }
}

static char *story_of(const campaign *c, const bug *b, const char *reproducer)
{
    char *story = NULL, *uncut = NULL;
    size_t size;
    FILE *out = open_memstream(&uncut, &size);
    print_bug(out, c->plan.out, b, &c->plan.settings);
    fprintf(out, "  in C:    %s\n", reproducer);
    fputc(0, out); /* the calls are a second string, and are cut by themselves */
    trace_write_folded(&b->calls, out);
    fclose(out);

    out = open_memstream(&story, &size);
    copy_lines(out, uncut, SIZE_MAX);
    fputc('\n', out);
    copy_lines(out, uncut + strlen(uncut) + 1, SIZE_MAX);
    if (b->log && *b->log) {
        fputc('\n', out);
        copy_lines(out, b->log, LONGEST_LOG_LINE);
    }
    fclose(out);
    free(uncut);
    return story;
}

report_facts report_facts_of(const campaign *c, const bug *b)
{
    report_facts d = {.trace = file_of(c, b, "min.trace"),
                      .reproducer = file_of(c, b, reproducer_file(b))};
    d.story = story_of(c, b, d.reproducer);
    d.headline = new_text("%.*s", (int)strcspn(d.story, "\n"), d.story);
    d.source = source_of(b->finding.location, c->plan.settings.foreign.sources, &d.line);
    return d;
}

void report_facts_free(report_facts *d)
{
    free(d->headline);
    free(d->story);
    free(d->trace);
    free(d->reproducer);
    free(d->source);
}

const char *standing_of(const bug *b)
{
    return b->is_accepted ? "accepted" : b->is_known ? "known" : "new";
}

char *account_in_words(const campaign *c)
{
    account s = account_of_campaign(c);
    char *text = account_in_full(&s);
    account_free(&s);
    return text;
}

char *effort_of(const campaign *c)
{
    return new_text("%zu traces and %zu calls in %.1f s with %s, seed %zu%s", (size_t)c->traces,
                    (size_t)tally_total(&c->tally), c->seconds, c->plan.engine->name,
                    (size_t)c->plan.seed, interrupted() ? ", interrupted" : "");
}

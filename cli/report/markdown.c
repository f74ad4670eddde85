#include "cli/report/summary.h"

#include "cli/progress.h"
#include "cli/report/report_facts.h"
#include "oracle/describe.h"

#include <stdlib.h>
#include <string.h>

enum {
    MOST_STORIES = 20 /* GitHub refuses a summary of more than 1 MiB */
};

/* A fence longer than any run of backticks in the text, which therefore cannot close it. */
static char *fence_for(const char *text, size_t least)
{
    while ((text = strchr(text, '`'))) {
        size_t run = strspn(text, "`");
        least = max_size(least, run + 1);
        text += run;
    }
    return memset(new_zeroed(least + 1, 1), '`', least);
}

static void print_code(FILE *out, const char *text)
{
    char *clean = printable(text), *fence = fence_for(clean, 1);
    const char *gap = fence[1] ? " " : "";
    fprintf(out, "%s%s%s%s%s", fence, gap, clean, gap, fence);
    free(fence);
    free(clean);
}

static void print_heading(FILE *out, const campaign *c)
{
    size_t open = bug_list_open_bugs(&c->bug_list);
    char *effort = effort_of(c);
    if (campaign_doubt(c) && !open)
        fputs("## allocfuzz cannot judge ", out);
    else if (open)
        fprintf(out, "## allocfuzz: %zu finding%s in ", open, plural(open));
    else
        fputs("## allocfuzz: no findings in ", out);
    print_code(out, c->plan.settings.target);
    fprintf(out, "\n\n%s.\n", effort);
    free(effort);
    if (campaign_doubt(c)) {
        fputc('\n', out);
        print_code(out, campaign_doubt(c));
        fputc('\n', out);
    }
}

static void print_block(FILE *out, const char *text)
{
    char *fence = fence_for(text, 3);
    fprintf(out, "\n%stext\n%s%s\n", fence, text, fence);
    free(fence);
}

static void print_item(FILE *out, const char *standing, const char *folder)
{
    fprintf(out, "- **%s** ", standing);
    print_code(out, base_name(folder));
}

static void print_list(FILE *out, const campaign *c)
{
    const bug_list *l = &c->bug_list;
    if (l->bugs.count || l->fixed.count)
        fputc('\n', out);
    for (const bug *b = l->bugs.items; b < l->bugs.items + l->bugs.count; b++) {
        report_facts d = report_facts_of(c, b);
        print_item(out, standing_of(b), b->folder);
        fprintf(out, ", %zu call%s", b->calls.count, plural(b->calls.count));
        if (d.line) {
            char *place = new_text("%s:%u", d.source, d.line);
            fputs(", at ", out);
            print_code(out, place);
            free(place);
        }
        fputc('\n', out);
        report_facts_free(&d);
    }
    for (size_t i = 0; i < l->fixed.count; i++) {
        print_item(out, "fixed", l->fixed.items[i]);
        fputc('\n', out);
    }
}

static void print_story(FILE *out, const campaign *c, const bug *b)
{
    report_facts d = report_facts_of(c, b);

    fputs("\n### ", out);
    print_code(out, b->finding.is_harness_fault ? b->folder : base_name(b->folder));
    fputc('\n', out);
    print_block(out, d.story);
    report_facts_free(&d);
}

static void print_deviations(FILE *out, const proven_deviation *deviations)
{
    bool is_first = true;
    for (size_t id = FIRST_DEVIATION; id < RULES; id++) {
        if (!deviations[id - FIRST_DEVIATION].example)
            continue;
        if (is_first)
            fputs("\n### Deviations\n\nAllocators differ on these, so they are no findings.\n\n",
                  out);
        is_first = false;
        fprintf(out, "- %s: ", CONTRACT_RULES[id].name);
        print_code(out, deviations[id - FIRST_DEVIATION].example);
        const variable_list *needed = &deviations[id - FIRST_DEVIATION].variables;
        for (size_t i = 0; i < needed->count; i++) {
            fputs(i ? " and " : ", with ", out);
            print_code(out, variable_at(needed, i));
        }
        fputc('\n', out);
    }
}

void print_markdown(FILE *out, const campaign *c)
{
    print_heading(out, c);
    print_list(out, c);
    for (size_t i = 0, told = 0; i < c->bug_list.bugs.count && told < MOST_STORIES; i++)
        if (!c->bug_list.bugs.items[i].is_accepted) {
            print_story(out, c, &c->bug_list.bugs.items[i]);
            told++;
        }
    for (size_t i = 0; i < min_size(c->bug_list.harness_faults.count, MOST_STORIES); i++)
        print_story(out, c, &c->bug_list.harness_faults.items[i]);
    print_deviations(out, c->deviations);
    char *judged = account_in_words(c);
    fputs("\n### What was judged\n", out);
    print_block(out, judged);
    free(judged);
}

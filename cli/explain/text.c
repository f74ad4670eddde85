/* A story as text. */
#include "cli/explain/story.h"

#include "cli/explain/scratch.h"
#include "cli/explain/survey.h"
#include "oracle/describe.h"

#include <stdlib.h>
#include <string.h>

enum {
    COLUMNS = 100,
    CALL_COLUMNS = 28,
    BIN_MARGIN = 4,
};

typedef struct {
    const story *story;
    size_t at;
    int number_columns;
    FILE *heap;           /* its picture, which is printed after the calls */
    VECTOR(char *) names; /* by slot */
} printer;

/* Prints a word after a space, or on a new line if there is no room. Returns the new column. */
static int print_wrapped(FILE *out, int column, int margin, const char *word)
{
    if (column > margin && column + 1 + (int)strlen(word) >= COLUMNS) {
        fputc('\n', out);
        column = 0;
    }
    return column + fprintf(out, "%*s%s", column ? 1 : margin, "", word);
}

static void print_path(FILE *out, int margin, const char *path)
{
    char *steps = new_text("%s", path);
    int column = 0;
    for (char *rest = steps, *step; (step = strsep(&rest, "\n")) && rest;) {
        char *clean = printable(step);
        column = print_wrapped(out, column, margin, clean) + 1;
        fputc(*rest ? ';' : '\n', out);
        free(clean);
    }
    free(steps);
}

static void print_call(void *context, FILE *out, const told_call *told)
{
    printer *p = context;
    char *text = printable(told->text.text), *result = printable(told->result);
    bool is_finding = p->story->found && p->story->finding.call == told->number;
    fprintf(out, "%*zu%c %-*s%s%s\n", p->number_columns, (size_t)told->number,
            is_finding ? '!' : ' ', *result ? CALL_COLUMNS : 0, text, *result ? " -> " : "",
            result);
    print_path(out, p->number_columns + 4, told->path);
    free(text);
    free(result);
    if (told->born != NO_BLOCK) {
        VECTOR_RESERVE(&p->names, (size_t)told->call.slot + 1);
        free(p->names.items[told->call.slot]);
        p->names.items[told->call.slot] = printable(told->name.text);
    }
}

static void print_live_blocks(const printer *p, const hosted_contract *c)
{
    FOR_EACH_EXTENT (e, &c->live) {
        const block *b = contract_slot(c, e->slot);
        fprintf(p->heap, "  0x%zx  %s, %zu bytes, %zu usable, from call %zu\n",
                contract_offset(c, b->start), p->names.items[e->slot], b->size, b->usable,
                (size_t)b->born);
    }
    if (!c->live.count)
        fprintf(p->heap, "  none\n");
}

/* A node of a tree has a line of its own, with the ring of its size. */
static void print_bin(FILE *out, const session *s, const allocfuzz_chunk *first, size_t count)
{
    char *name = name_of_bin(s, first);
    int column = fprintf(out, "  %s:", name);
    free(name);
    for (const allocfuzz_chunk *c = first; c < first + count; c++) {
        bool is_node = c->depth && (c == first || c->depth != c[-1].depth || c->size != c[-1].size);
        const char *link = c->state == ALLOCFUZZ_CACHED ? "-> " : "<-> ";
        char word[64];
        snprintf(word, sizeof word, "%s0x%zx (%zu)", is_node || c == first ? "" : link,
                 contract_offset(&s->contract, c->start), c->size);
        if (is_node) {
            fputc('\n', out);
            column = 0;
        }
        int margin = c->depth ? 2 + 2 * (int)min_size(c->depth, COLUMNS) : BIN_MARGIN;
        column = print_wrapped(out, column, margin, word);
    }
    fputc('\n', out);
}

static void print_bins(FILE *out, const session *s, const survey *v)
{
    const allocfuzz_chunk *chunks = v->binned.items;
    for (size_t first = 0, end = 0; first < v->binned.count; first = end) {
        while (end < v->binned.count && in_same_bin(&chunks[first], &chunks[end]))
            end++;
        print_bin(out, s, &chunks[first], end - first);
    }
    if (!v->bins_are_whole)
        fprintf(out, "  here a broken link ends the walk\n");
    else if (!v->binned.count)
        fprintf(out, "  all are empty\n");
}

/* The heap before the failing call stands in if that call, or the walk after it, dies. */
static void print_heap(void *context, FILE *out, session *s, bool is_suspect)
{
    const printer *p = context;
    uint64_t climax = story_climax(p->story);
    bool has_bins = s->tested.target->walk_bins;
    (void)out;
    if (s->calls > p->at || !(s->calls == p->at || is_suspect || s->calls + 1 == climax))
        return;
    survey v = {0};
    if (has_bins)
        survey_bins(&v, s, is_suspect);
    scratch_empty(p->heap);
    fprintf(p->heap, "\n%s ", has_bins ? "Bins" : "Live blocks");
    if (s->calls)
        fprintf(p->heap, "after call %zu", s->calls);
    else
        fprintf(p->heap, "before the first call");
    fprintf(p->heap, "%s\n", has_bins ? ", each chunk as offset (size):" : ":");
    if (has_bins)
        print_bins(p->heap, s, &v);
    else
        print_live_blocks(p, &s->contract);
    fflush(p->heap);
    free(v.binned.items);
}

bool print_story(story *s, size_t at, failure *why)
{
    printer p = {s, at, snprintf(NULL, 0, "%zu", s->trace_file.length), scratch_open(), {0}};
    bool ok = story_tell(s, &(listener){print_call, print_heap, &p}, stdout, why);
    scratch_copy(p.heap, stdout);
    fclose(p.heap);
    for (size_t i = 0; i < s->remarks.count; i++)
        printf("%s%s\n", i ? "" : "\n", s->remarks.items[i]);
    return ok;
}

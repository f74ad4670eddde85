/* What a run judged and left out, as text and as JSON. */
#include "cli/report/account.h"

#include "cli/progress.h"
#include "cli/report/json.h"
#include "oracle/describe.h"

#include <stdlib.h>
#include <string.h>

enum {
    LINE_WIDTH = 110,
    NAMES_IN_BRIEF = 4
};

#define MARGIN "          "

/* Never 100 unless it is all, and never 0 unless it is none. */
static unsigned percent(uint64_t part, uint64_t whole)
{
    return part >= whole ? 100 : (unsigned)max_size(part > 0, (size_t)(100 * part / whole));
}

static void print_item(FILE *out, size_t *column, const char *item)
{
    bool wraps = *column + strlen(item) > LINE_WIDTH;
    fprintf(out, "%s%s", !*column ? "" : wraps ? ",\n" MARGIN : ", ", item);
    *column = (wraps || !*column ? strlen(MARGIN) : *column + 2) + strlen(item);
}

/* In brief, each of the large interfaces is one item. */
static void print_calls(FILE *out, const call_tally *t, bool is_brief)
{
    static const char *const large[TABLE_API + 1] = {[CXX_API] = "C++",
                                                     [JEMALLOC_API] = "jemalloc",
                                                     [MIMALLOC_API] = "mimalloc",
                                                     [RPMALLOC_API] = "rpmalloc"};
    size_t column = 0, functions[COUNT_OF(large)] = {0};
    uint64_t calls[COUNT_OF(large)] = {0};
    char item[128];
    fprintf(out, "judged:   %s", tally_total(t) ? "" : "no call");
    FOR_EACH_KIND (kind) {
        functions[CALL_ROWS[kind].api] += t->made[kind] != 0;
        calls[CALL_ROWS[kind].api] += t->made[kind];
    }
    FOR_EACH_KIND (kind) {
        call_api api = CALL_ROWS[kind].api;
        if (!t->made[kind] || (is_brief && large[api] && functions[api] > NAMES_IN_BRIEF))
            continue;
        int length = snprintf(item, sizeof item, "%s %s", op_kind_name(kind),
                              abbreviate((double)t->made[kind]).text);
        if (kind_allocates(kind))
            snprintf(item + length, sizeof item - (size_t)length, " (%u %%%s)",
                     percent(t->granted[kind], t->made[kind]), column ? "" : " granted");
        print_item(out, &column, item);
    }
    for (size_t api = 0; is_brief && api < COUNT_OF(large); api++) {
        snprintf(item, sizeof item, "%zu of %s's functions %s", functions[api],
                 large[api] ? large[api] : "", abbreviate((double)calls[api]).text);
        if (large[api] && functions[api] > NAMES_IN_BRIEF)
            print_item(out, &column, item);
    }
    fputc('\n', out);
}

static void print_judges(FILE *out, const account *s)
{
    fprintf(out, "judges:   %s", s->judges.count ? "" : "none");
    for (size_t i = 0; i < s->judges.count; i++) {
        fprintf(out, "%s%s", i ? ", " : "", s->judges.items[i]);
        if (strcmp(s->judges.items[i], "invariants") == 0 && tally_total(&s->tally))
            fprintf(out, " (after %u %% of calls)",
                    percent(s->tally.walks, tally_total(&s->tally)));
    }
    fputc('\n', out);
}

static void print_clean(FILE *out, const char *before, const char *text)
{
    char *clean = printable(text);
    fprintf(out, "%s%s", before, clean);
    free(clean);
}

static char *in_words(const account *s, size_t most_names)
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    print_calls(out, &s->tally, most_names == NAMES_IN_BRIEF);
    print_judges(out, s);
    if (s->varied)
        fprintf(out, "varied:   %s\n", s->varied);
    for (size_t i = 0; i < s->left_out.count; i++) {
        const omission *o = &s->left_out.items[i];
        print_clean(out, i ? MARGIN : "left out: ", o->text);
        for (size_t n = 0; n < min_size(o->names.count, most_names); n++)
            print_clean(out, n ? ", " : ": ", o->names.items[n]);
        if (o->names.count > most_names)
            fprintf(out, " and %zu more", o->names.count - most_names);
        fputc('\n', out);
    }
    fclose(out);
    return text;
}

char *account_in_brief(const account *s)
{
    return in_words(s, NAMES_IN_BRIEF);
}

char *account_in_full(const account *s)
{
    return in_words(s, SIZE_MAX);
}

static json_t *json_list(const path_list *names)
{
    json_t *list = json_array();
    for (size_t i = 0; i < names->count; i++)
        json_array_append_new(list, json_text(names->items[i]));
    return list;
}

void account_add_to_json(const account *s, json_t *object)
{
    json_t *calls = json_object(), *left_out = json_object();
    FOR_EACH_KIND (kind)
        if (s->tally.made[kind] ||
            (CALL_ROWS[kind].verb < MISUSE && tested_offers(s->tested, kind)))
            json_object_set_new(
                calls, op_kind_name(kind),
                json_pack("{sI so*}", "made", (json_int_t)s->tally.made[kind], "granted",
                          kind_allocates(kind) ? json_integer((json_int_t)s->tally.granted[kind])
                                               : NULL));
    for (const omission *o = s->left_out.items; o < s->left_out.items + s->left_out.count; o++)
        json_object_set_new(left_out, o->topic,
                            json_pack("{so sI so}", "text", json_text(o->text), "count",
                                      (json_int_t)o->count, "names", json_list(&o->names)));
    json_object_set_new(object, "judged",
                        json_pack("{so so sI}", "calls", calls, "judges", json_list(&s->judges),
                                  "walks", (json_int_t)(s->has_walks ? s->tally.walks : 0)));
    json_object_set_new(object, "left_out", left_out);
}

/* A story as the page's data: a JSON array a line, which cli/page/chronicle.js describes and reads.
 * A walk is written as its differences from the one before. */
#include "cli/explain/page.h"

#include "base/map.h"
#include "cli/explain/scratch.h"
#include "cli/explain/survey.h"
#include "oracle/describe.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

enum {
    VISITS_IN_ALL = 16 << 20, /* of chunks, shared evenly among the calls */
    VISITS_NEARBY = 1 << 20,  /* more, on each side of a call of interest */
    MOST_CALLS_NEARBY = 200,
    MOST_FACTS = 2 << 20,
};

/* That a chunk is in some state, or has some place in a bin. It is known by a hash. */
typedef struct {
    uint64_t key, number, last_seen;
    bool is_of_bin;
} fact;

typedef struct {
    const story *story;
    size_t at;
    survey survey;
    VECTOR(fact) facts; /* those that hold */
    map places;         /* a fact's key -> its index, plus one */
    map bins;           /* a hash -> the bin's number, plus one */
    uint64_t fact_count, walks, last_walk;
} chronicler;

/* Safe inside a script element too. */
static void write_string(FILE *out, const char *text)
{
    char *clean = printable(text);
    json_t *string = json_string(clean);
    char *quoted = json_dumps(string, JSON_ENCODE_ANY);
    if (!quoted)
        die("out of memory");
    for (char *rest = quoted; rest;) {
        fputs(strsep(&rest, "<"), out);
        fputs(rest ? "\\u003c" : "", out);
    }
    free(quoted);
    json_decref(string);
    free(clean);
}

static void write_lines(FILE *out, const char *text)
{
    char *copy = new_text("%s", text);
    fputc('[', out);
    for (char *rest = copy; rest && *rest;) {
        fputs(rest == copy ? "" : ",", out);
        write_string(out, strsep(&rest, "\n"));
    }
    fputc(']', out);
    free(copy);
}

static void write_call(void *context, FILE *out, const told_call *told)
{
    (void)context;
    fputs("[\"call\",", out);
    write_string(out, told->text.text);
    fputc(',', out);
    write_string(out, told->result);
    fputc(',', out);
    write_lines(out, told->path);
    fprintf(out, ",%zd,%d,%zd,%zu,%zu],\n", (ssize_t)told->source, told->source_ended,
            (ssize_t)told->born, told->usable, told->held);
}

static uint64_t bin_number(chronicler *c, FILE *out, const session *s, const allocfuzz_chunk *chunk)
{
    uint64_t kind = chunk->bin_kind ? hash_bytes(chunk->bin_kind, strlen(chunk->bin_kind)) : 0;
    uint64_t key = scramble(scramble(kind + chunk->bin) + chunk->owner) | 1;
    if (!map_get(&c->bins, key) && out) {
        char *name = name_of_bin(s, chunk);
        fputs("[\"bin\",", out);
        write_string(out, name);
        fputs("],\n", out);
        free(name);
        map_put(&c->bins, key, c->bins.count + 1);
    }
    return map_get(&c->bins, key) - 1;
}

/* Writes it only if it is new. `place` is the bin, the depth and the chunk before. */
static void state_fact(chronicler *c, FILE *out, size_t start, const allocfuzz_chunk *chunk,
                       const size_t *place)
{
    uint64_t key = scramble(scramble(start) + chunk->size * 8 + chunk->state);
    if (place)
        key = scramble(scramble(key + (place[0] << 16) + place[1]) + place[2]);
    key |= 1;
    uint64_t known = map_get(&c->places, key);
    if (known) {
        c->facts.items[known - 1].last_seen = c->walks;
        return;
    }
    VECTOR_PUSH(&c->facts, (fact){key, c->fact_count, c->walks, place});
    map_put(&c->places, key, c->facts.count);
    c->fact_count++;
    fprintf(out, "[%zu,%zu,%u", start, chunk->size, chunk->state);
    if (place)
        fprintf(out, ",%zu,%zu,%zd", place[0], place[1], (ssize_t)place[2]);
    fputs("],", out);
}

static void state_bins(chronicler *c, FILE *out, const session *s)
{
    size_t place[3] = {0};
    for (size_t i = 0; i < c->survey.binned.count; i++) {
        const allocfuzz_chunk *chunk = &c->survey.binned.items[i];
        if (i == 0 || !in_same_bin(chunk, chunk - 1)) {
            place[0] = (size_t)bin_number(c, NULL, s, chunk);
            place[2] = NO_BLOCK;
        }
        size_t start = contract_offset(&s->contract, chunk->start);
        place[1] = chunk->depth;
        state_fact(c, out, start, chunk, place);
        place[2] = start;
    }
}

/* A walk of the chunks that was cut short leaves the map as it was. */
static void retract_the_unseen(chronicler *c, FILE *out)
{
    for (size_t i = c->facts.count; i-- > 0;) {
        fact *f = &c->facts.items[i];
        if (f->last_seen == c->walks || !(f->is_of_bin || c->survey.chunks_are_whole))
            continue;
        fprintf(out, "%zu,", (size_t)f->number);
        uint64_t key = f->key;
        *f = c->facts.items[--c->facts.count];
        map_put(&c->places, f->key, i + 1);
        map_take(&c->places, key);
    }
}

static bool is_near(uint64_t call, uint64_t other, size_t reach)
{
    return call + reach >= other && call <= other + reach;
}

static bool walk_is_due(const chronicler *c, uint64_t call)
{
    size_t cost = c->facts.count + 1, length = c->story->trace_file.length;
    size_t reach = c->fact_count < MOST_FACTS ? VISITS_NEARBY / cost : 0;
    reach = min_size(reach, MOST_CALLS_NEARBY) + 1;
    return is_near(call, c->at, reach) || is_near(call, story_climax(c->story), reach) ||
           (c->fact_count < MOST_FACTS && (call - c->last_walk) * VISITS_IN_ALL >= cost * length);
}

static void write_walk(void *context, FILE *out, session *s, bool is_suspect)
{
    chronicler *c = context;
    survey *v = &c->survey;
    const allocfuzz_target *target = s->tested.target;
    if (!(target->walk || target->walk_bins) ||
        !(is_suspect || s->calls == 0 || walk_is_due(c, s->calls)))
        return;
    c->walks++;
    c->last_walk = s->calls;
    survey_bins(v, s, is_suspect);
    survey_chunks(v, s, is_suspect);
    for (size_t i = 0; i < v->binned.count; i++)
        if (i == 0 || !in_same_bin(&v->binned.items[i], &v->binned.items[i - 1]))
            bin_number(c, out, s, &v->binned.items[i]);

    fputs("[\"walk\",[", out);
    state_bins(c, out, s);
    for (size_t i = 0; v->chunks_are_whole && i < v->chunks.count; i++)
        state_fact(c, out, contract_offset(&s->contract, v->chunks.items[i].start),
                   &v->chunks.items[i], NULL);
    retract_the_unseen(c, out);
    fprintf(out, "null],%d,%d],\n", v->bins_are_whole, v->chunks_are_whole);
}

static void write_summary(const story *s, size_t at, FILE *out)
{
    fputs("[\"summary\",{\"target\":", out);
    write_string(out, base_name(s->runner.settings.target));
    fputs(",\"file\":", out);
    write_string(out, base_name(s->trace_file.path));
    fprintf(out, ",\"word\":%zu,\"at\":%zu,\"remarks\":[", sizeof(size_t), at);
    for (size_t i = 0; i < s->remarks.count; i++) {
        fputs(i ? "," : "", out);
        write_string(out, s->remarks.items[i]);
    }
    fputs("],\"finding\":", out);
    if (s->found) {
        char *words = NULL;
        size_t size;
        FILE *description = open_memstream(&words, &size);
        story_describe_finding(s, description);
        fclose(description);
        fprintf(out, "{\"call\":%zu,\"words\":", (size_t)s->finding.call);
        write_lines(out, words);
        fputs(",\"log\":", out);
        write_lines(out, s->log ? s->log : "");
        free(words);
    }
    fputs(s->found ? "}}]\n" : "null}]\n", out);
}

bool write_chronicle(story *s, size_t at, FILE *out, failure *why)
{
    chronicler c = {.story = s, .at = at};
    FILE *records = scratch_open();
    bool ok = story_tell(s, &(listener){write_call, write_walk, &c}, records, why);
    fputs("[\n", out);
    scratch_copy(records, out);
    write_summary(s, at, out);
    fputs("]", out);
    fclose(records);
    return ok;
}

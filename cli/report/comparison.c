#include "cli/report/comparison.h"

#include "cli/report/json.h"
#include "oracle/describe.h"

#include <stdlib.h>
#include <string.h>

static const char *const GAUGES[] = {
    [HEAP_GRANTED] = "granted", [HEAP_OF_POOL] = "pool", [HEAP_RESIDENT] = "resident"};

static double share_of_heap(const costs *c, size_t bytes)
{
    return c->peak_heap ? (double)min_size(bytes, c->peak_heap) / (double)c->peak_heap : 0;
}

static double utilisation(const costs *c)
{
    return share_of_heap(c, c->peak_live);
}

static double fragmentation(const costs *c)
{
    return share_of_heap(c, c->peak_heap - min_size(c->peak_usable, c->peak_heap));
}

static void print_row(FILE *out, const compared_run *run, int width)
{
    const costs *c = &run->costs;
    char *name = printable(run->target);
    fprintf(out, "  %-*s", width, name);
    if (run->finding.kind[0])
        fprintf(out, "  %s at call %zu\n", run->finding.kind, (size_t)run->finding.call);
    else
        fprintf(out, "  %12zu%c %10.1f%% %13.1f%% %13zu %7zu %10.3f\n", c->peak_heap,
                c->gauge == HEAP_RESIDENT ? '*' : ' ', 100 * utilisation(c), 100 * fragmentation(c),
                c->system_calls, c->failures, 1000 * c->seconds);
    free(name);
}

static void print_pair(FILE *out, const compared_pair *pair)
{
    const parting *p = &pair->parting;
    fprintf(out, "  %s and %s ", pair->targets[0], pair->targets[1]);
    if (p->call)
        fprintf(out, "part ways at call %zu, %s: %s against %s\n", (size_t)p->call, pair->call.text,
                place_format(p->places[0]).text, place_format(p->places[1]).text);
    else
        fprintf(out, "place every block alike\n");
}

static void write_table(FILE *out, const comparison *c)
{
    int width = (int)strlen("target");
    bool has_resident = false;
    for (const compared_run *run = c->runs.items; run < c->runs.items + c->runs.count; run++) {
        width = (int)max_size((size_t)width, strlen(run->target));
        has_resident |= run->costs.gauge == HEAP_RESIDENT;
    }
    for (const compared_run *run = c->runs.items; run < c->runs.items + c->runs.count; run++) {
        if (run == c->runs.items || run[-1].file != run->file)
            fprintf(out,
                    "%s%s: %zu calls, with at most %zu bytes live\n"
                    "  %-*s     peak heap  utilisation  fragmentation  system calls  failed  time "
                    "(ms)\n",
                    run == c->runs.items ? "" : "\n", run->file, (size_t)run->calls,
                    run->costs.peak_live, width, "target");
        print_row(out, run, width);
        bool is_last = run + 1 == c->runs.items + c->runs.count || run[1].file != run->file;
        for (const compared_pair *pair = c->pairs.items; pair < c->pairs.items + c->pairs.count;
             pair++)
            if (is_last && pair->file == run->file)
                print_pair(out, pair);
    }
    if (has_resident)
        fprintf(out, "\n* resident memory\n");
}

static void write_field(FILE *out, const char *text)
{
    const char *quote = strpbrk(text, ",\"\r\n") ? "\"" : "";
    fputs(quote, out);
    for (; *text; text++)
        fprintf(out, *text == '"' ? "\"%c" : "%c", *text);
    fprintf(out, "%s,", quote);
}

static void write_csv(FILE *out, const comparison *c)
{
    fprintf(out, "file,target,calls,peak_live,peak_heap,heap_gauge,utilisation,fragmentation,"
                 "system_calls,failures,seconds,finding,parts_from_first_at\n");
    for (const compared_run *run = c->runs.items; run < c->runs.items + c->runs.count; run++) {
        const costs *k = &run->costs;
        write_field(out, run->file);
        write_field(out, run->target);
        fprintf(out, "%zu,%zu,%zu,%s,%.4f,%.4f,%zu,%zu,%.6f,%s,", (size_t)run->calls, k->peak_live,
                k->peak_heap, GAUGES[k->gauge], utilisation(k), fragmentation(k), k->system_calls,
                k->failures, k->seconds, run->finding.kind);
        for (const compared_pair *pair = c->pairs.items; pair < c->pairs.items + c->pairs.count;
             pair++)
            if (pair->file == run->file && pair->targets[0] == c->runs.items->target &&
                pair->targets[1] == run->target && pair->parting.call)
                fprintf(out, "%zu", (size_t)pair->parting.call);
        fputc('\n', out);
    }
}

static json_t *describe_run(const compared_run *run)
{
    const costs *k = &run->costs;
    return json_pack("{so so sI sI sI ss sf sf sI sI sf ss?}", "file", json_text(run->file),
                     "target", json_text(run->target), "calls", (json_int_t)run->calls, "peak_live",
                     (json_int_t)k->peak_live, "peak_heap", (json_int_t)k->peak_heap, "heap_gauge",
                     GAUGES[k->gauge], "utilisation", utilisation(k), "fragmentation",
                     fragmentation(k), "system_calls", (json_int_t)k->system_calls, "failures",
                     (json_int_t)k->failures, "seconds", k->seconds, "finding",
                     run->finding.kind[0] ? run->finding.kind : NULL);
}

static json_t *describe_pair(const compared_pair *pair)
{
    const parting *p = &pair->parting;
    return json_pack("{so s[oo] sI so s[ss]}", "file", json_text(pair->file), "targets",
                     json_text(pair->targets[0]), json_text(pair->targets[1]), "call",
                     (json_int_t)p->call, "text", json_text(pair->call.text), "places",
                     place_format(p->places[0]).text, place_format(p->places[1]).text);
}

static void write_json(FILE *out, const comparison *c)
{
    json_t *runs = json_array(), *partings = json_array();
    for (const compared_run *run = c->runs.items; run < c->runs.items + c->runs.count; run++)
        json_array_append_new(runs, describe_run(run));
    for (const compared_pair *pair = c->pairs.items; pair < c->pairs.items + c->pairs.count; pair++)
        if (pair->parting.call)
            json_array_append_new(partings, describe_pair(pair));
    json_print(json_pack("{so so}", "runs", runs, "partings", partings), out);
}

const comparison_format COMPARISON_FORMATS[] = {
    {"table", write_table}, {"csv", write_csv}, {"json", write_json}, {0}};

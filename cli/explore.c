#include "alloc/call.h"
#include "alloc/foreign/languages.h"
#include "base/clock.h"
#include "base/process.h"
#include "cli/commands.h"
#include "cli/progress.h"
#include "cli/target.h"
#include "fuzz/explore/schedules.h"
#include "fuzz/explore/state.h"
#include "oracle/describe.h"
#include "trace/loops.h"
#include "trace/read.h"

#include <stdlib.h>
#include <string.h>

enum {
    DEFAULT_SIZES = 6,
    LONGEST_START = 2000
};

typedef struct {
    judging judging;
    explorer explorer;
    uint64_t depth, switches;
    const char *from, *output;
} request;

static void parse_sizes(struct argp_state *state, void *context, const char *text)
{
    alphabet *a = context;
    char *list = new_text("%s", text);
    a->size_count = 0;
    for (char *rest = list, *word; (word = strsep(&rest, ","));) {
        size_t size = (size_t)parse_count(state, "--sizes", word + strspn(word, " "), 0, SIZE_MAX),
               known = 0;
        while (known < a->size_count && a->sizes[known] != size)
            known++;
        if (known == MAX_EXPLORED_SIZES)
            argp_error(state, "--sizes takes at most %d sizes", MAX_EXPLORED_SIZES);
        if (known == a->size_count)
            a->sizes[a->size_count++] = size;
    }
    free(list);
}

static void parse_calls(struct argp_state *state, void *context, const char *text)
{
    alphabet *a = context;
    char *list = new_text("%s", text);
    a->kinds = (call_set){0};
    for (char *rest = list, *word; (word = strsep(&rest, ","));) {
        op_kind kind = kind_named(word + strspn(word, " "));
        if (kind == OP_KINDS || is_wide(kind) || CALL_ROWS[kind].api != C_API ||
            CALL_ROWS[kind].verb == MEASURE || kind == OP_REALLOCARRAY || kind == OP_MALLOPT)
            argp_error(state, "--calls takes such names as malloc,free,realloc, not \"%s\"", word);
        set_add(&a->kinds, kind);
    }
    free(list);
}

static void read_request(request *r, int argc, char **argv)
{
    uint64_t jobs = 0;
    command_syntax syntax = {
        .help =
            "Run every sequence of calls up to a depth under every judge, and give a shortest one "
            "that fails.\v"
            "Examples:\n"
            "  allocfuzz explore --depth 6\n"
            "  allocfuzz explore --target dlmalloc --depth 5 --calls malloc,free,realloc\n"
            "  allocfuzz explore --from full-tcache.trace --sizes 24,136,1033 --depth 7\n"
            "  allocfuzz explore --target mine.c --from threads.trace --switches 2",
        .options =
            {{"depth", 'd', "N", "The most calls in a sequence", .count = &r->depth, .least = 1,
              .most = MAX_DEPTH},
             {"switches", 0, "N",
              "In place of --depth: every schedule of the threads in --from, with up to N switches "
              "in the middle of calls",
              .count = &r->switches, .least = 1, .most = MOST_SWITCHES},
             {"sizes", 0, "LIST", "Such as 24,1032 (default: six at the target's boundaries)",
              .read = parse_sizes},
             {"calls", 0, "LIST",
              "Default malloc,free; also realloc, calloc, malloc_trim and the aligned forms",
              .read = parse_calls},
             {"from", 0, "FILE", "Start from the heap that this trace leaves", .path = &r->from},
             {"jobs", 'j', "N", "Processes side by side (default: one for each core)",
              .count = &jobs, .least = 1, .most = 256},
             {"output", 'o', "FILE", "Also write a counterexample here", .path = &r->output}},
        .judging = &r->judging,
        .request = &r->explorer.alphabet,
    };
    parse_command(&syntax, argc, argv);
    r->explorer.jobs = (unsigned)jobs;
    if (!r->depth == !r->switches)
        die(r->depth ? "give --depth or --switches, not both" : "how deep? Give --depth N");
    if (r->switches && !r->from)
        die("--switches needs the calls of the threads: give --from FILE");
}

static void choose_sizes(alphabet *a, const char *target)
{
    static const struct {
        const char *target;
        size_t sizes[DEFAULT_SIZES];
    } defaults[] = {
#if POINTER_BITS == 64
        {"ptmalloc", {24, 1032, 1033, 2088, 65528, 135168}},
        {"glibc", {24, 1032, 1033, 2088, 65528, 135168}},
        {"dlmalloc", {24, 232, 233, 376, 4008, 262136}},
#else
        {"ptmalloc", {12, 1020, 1021, 2092, 65532, 139264}},
        {"glibc", {12, 1020, 1021, 2092, 65532, 139264}},
        {"dlmalloc", {12, 244, 245, 380, 4052, 262140}},
#endif
        {"mtpool", {8, 9, 32, 64, 128, 129}},
        {NULL, {1, 16, 17, 256, 4096, 65537}},
    };
    size_t row = 0;
    while (defaults[row].target && strcmp(defaults[row].target, target) != 0)
        row++;
    memcpy(a->sizes, defaults[row].sizes, sizeof defaults[row].sizes);
    a->size_count = DEFAULT_SIZES;
}

static bool take_call(void *context, const op *call, op_names names)
{
    trace *start = context;
    (void)names;
    VECTOR_PUSH(start, *call);
    return start->count <= LONGEST_START;
}

static void load_start(trace *start, const char *path, bool races)
{
    OR_DIE(trace_read, path, (read_options){0}, take_call, start);
    if (start->count > LONGEST_START)
        die("%s: a start may have at most %d calls, as it is run for every sequence", path,
            LONGEST_START);
    size_t mode = trace_mode_index(start->items, start->count);
    if (mode < start->count && !(races && trace_is_concurrent(start)))
        die("%s:%u: a start may not be repeated or concurrent", path, start->items[mode].line);
    for (const op *call = start->items; races && call < start->items + start->count; call++)
        if (op_switches(call))
            die("%s:%u: explore chooses the switches, so take this one out", path, call->line);
    if (races && start->count - first_racing_call(start) > MOST_RACING_CALLS)
        die("%s: at most %d calls may race; those before a concurrent() are made in order", path,
            MOST_RACING_CALLS);
    trace_detach(start);
    trace_repair(start);
}

static void introduce(const explorer *e)
{
    const tested_allocator *s = &e->runner.session->tested;
    FOR_EACH_KIND (kind)
        if (set_has(&e->alphabet.kinds, kind) && !target_offers(s->calls, kind))
            die("%s has no %s", s->name, op_kind_name(kind));
    fprintf(stderr, "allocfuzz: exploring %s over the sizes", s->name);
    for (size_t i = 0; i < e->alphabet.size_count; i++)
        fprintf(stderr, " %zu", e->alphabet.sizes[i]);
    fprintf(stderr, "\n");
    if (!has_comparable_states(s->target))
        notice("its states cannot be compared, so each sequence counts as a state");
}

static void show_progress(const explorer *e, double share)
{
    progress_show("depth %zu: %.0f %%  %s states", e->depth + 1, 100 * (share < 1 ? share : 1),
                  abbreviate((double)e->states).text);
}

static int show_counterexample(const request *r)
{
    const bug *b = &r->explorer.counterexample;
    output file;
    if (*b->log)
        fprintf(stderr, "%s\n", b->log);
    describe_finding_in(stdout, "", &b->finding, &b->calls);
    printf(r->switches ? "  no schedule with fewer switches fails:\n"
                       : "  no shorter sequence fails:\n");
    trace_write_folded(&b->calls, stdout);
    if (r->output) {
        OR_DIE(output_open, &file, r->output);
        write_bug_trace(file.stream, b);
        OR_DIE(output_commit, &file, REPLACE_EXISTING);
    }
    return is_accepted(&r->judging.accepted, &b->finding, &b->calls) ? EXIT_CLEAN : EXIT_FINDING;
}

static int explore(request *r)
{
    explorer *e = &r->explorer;
    failure why;
    double start = now();
    exploration result = explore_start(e, &why);
    printf("depth %16s %12s %12s %9s\n", "sequences", "states", "runs", "seconds");
    while (result == EXPLORED && e->depth < r->depth) {
        fflush(stdout);
        result = explore_deeper(e, &why);
        progress_clear();
        if (result == EXPLORED)
            printf("%5zu %16.0f %12zu %12zu %9.1f\n", e->depth, explored_sequences(e),
                   (size_t)e->states, (size_t)e->runs, now() - start);
    }
    if (result == EXPLORE_FOUND)
        return show_counterexample(r);
    if (result == EXPLORE_STOPPED)
        notice("depth %zu is not complete: %s", e->depth + 1, why.text);
    printf("%s: 0 findings in all %.0f sequences up to depth %zu\n", e->runner.settings.target,
           explored_sequences(e), e->depth);
    return result == EXPLORE_STOPPED && !interrupted() ? EXIT_BAD_INPUT : EXIT_CLEAN;
}

static void show_schedules(const explorer *e, double share)
{
    (void)share;
    progress_show("%s schedules", abbreviate((double)e->runs).text);
}

static int explore_switches(request *r)
{
    explorer *e = &r->explorer;
    failure why;
    double start = now();
    if (!tested_offers(&e->runner.session->tested, OP_PAUSE_AT))
        die("%s takes no threads, or its calls cannot be paused", e->runner.settings.target);
    e->on_progress = show_schedules;
    printf("switches %12s %9s\n", "schedules", "seconds");
    for (size_t switches = 0; switches <= r->switches; switches++) {
        fflush(stdout);
        exploration result = explore_schedules(e, switches, &why);
        progress_clear();
        if (result == EXPLORE_FOUND)
            return show_counterexample(r);
        if (result == EXPLORE_STOPPED) {
            notice("the schedules with %zu switches are not complete: %s", switches, why.text);
            return interrupted() ? EXIT_CLEAN : EXIT_BAD_INPUT;
        }
        printf("%8zu %12zu %9.1f\n", switches, (size_t)e->runs, now() - start);
    }
    printf("%s: 0 findings in all %zu schedules with up to %zu switches\n",
           e->runner.settings.target, (size_t)e->runs, (size_t)r->switches);
    return EXIT_CLEAN;
}

int command_explore(int argc, char **argv)
{
    request r = {.explorer = {.alphabet.kinds = {{1U << OP_MALLOC | 1U << OP_FREE}},
                              .on_progress = show_progress}};
    explorer *e = &r.explorer;
    read_request(&r, argc, argv);
    if (r.judging.settings.concurrent || r.judging.settings.misuse)
        die("explore makes legal calls, one at a time, so --concurrent and --misuse do not apply");
    if (has_source_in(&r.judging.settings.foreign, RUST_SOURCE))
        die("explore makes C's calls, and is not for Rust");
    if (r.from) {
        refuse_to_overwrite(r.from, r.output);
        load_start(&e->start, r.from, r.switches);
    }
    prepare_target(&r.judging);
    if (!e->alphabet.size_count)
        choose_sizes(&e->alphabet, r.judging.settings.target);
    OR_DIE(runner_open, &e->runner, &r.judging.settings);
    e->counterexample.variables = r.judging.settings.foreign.variables;
    e->jobs = e->jobs ? e->jobs : sandbox_system(e->runner.session->memory)->processors;
    if (!r.switches)
        introduce(e);
    catch_interrupts();
    int status = r.switches ? explore_switches(&r) : explore(&r);
    explorer_close(e);
    return status;
}

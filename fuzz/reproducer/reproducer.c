#include "fuzz/reproducer/reproducer.h"

#include "fuzz/reproducer/commands.h"
#include "fuzz/reproducer/expectations.h"
#include "fuzz/reproducer/fragments.h"
#include "fuzz/reproducer/script.h"
#include "fuzz/targets/tested_allocator.h"
#include "oracle/describe.h"

#include <stdlib.h>
#include <string.h>

enum {
    QUICK_CALLS = 1000,
    MOST_RACING_PROCESSES = 200,
    SPARE_ATTEMPTS = 16,
    NAMES_PER_LINE = 12
};

typedef struct {
    FILE *out;
    trace calls;
    binding binding;
    predictor *model; /* NULL unless addresses are checked */
    size_t slots, threads;
    unsigned fragments;
} writer;

static unsigned fragment_for(const op *call)
{
    if (call->kind == OP_CALLOC)
        return FRAGMENT_CALLOC;
    if (op_resizes(call))
        return FRAGMENT_REALLOC;
    if (call->kind >= OP_MEMALIGN && call->kind <= OP_PVALLOC)
        return FRAGMENT_ALIGNED;
    if (call->kind >= OP_USABLE_SIZE && call->kind <= OP_MALLOPT)
        return FRAGMENT_TUNING;
    if (call->kind == OP_FAIL_SYSTEM || call->kind == OP_HEAP_LIMIT)
        return FRAGMENT_REFUSAL;
    return call->kind == OP_CONCURRENT ? FRAGMENT_CONCURRENT : FRAGMENT_CHECKS;
}

static void take_stock(writer *w)
{
    w->fragments = 1U << FRAGMENT_CHECKS | w->binding.fragments;
    w->slots = 1;
    for (const op *call = w->calls.items; call < w->calls.items + w->calls.count; call++) {
        w->fragments |= 1U << fragment_for(call);
        w->threads = max_size(w->threads, call->thread);
        if (call->slot != NO_SLOT)
            w->slots = max_size(w->slots, (size_t)call->slot + 1);
    }
    if (w->threads > MAIN_THREAD || trace_is_concurrent(&w->calls))
        w->fragments |= 1U << FRAGMENT_THREADS;
    if (w->model)
        w->fragments |= 1U << FRAGMENT_TUNING | 1U << FRAGMENT_PLACEMENT;
}

/* A backslash or its trigraph at the end of a line would join the next line to the comment. */
static void write_comment(FILE *out, const char *text)
{
    while (*text) {
        int length = (int)strcspn(text, "\n");
        bool splices = length && (text[length - 1] == '\\' || text[length - 1] == '/' ||
                                  text[length - 1] == ' ');
        fprintf(out, "//%s%.*s%s\n", length ? " " : "", length, text, splices ? "." : "");
        text += length + (text[length] == '\n');
    }
}

static size_t bytes_asked(const trace *t)
{
    size_t asked = 0;
    for (const op *call = t->items; call < t->items + t->count; call++)
        asked += op_allocates(call) && op_bytes(call) < GIB ? op_bytes(call) : 0;
    return asked;
}

/* As in the harness, a call gets as long again for each 256 MiB that it may have to clear. */
static int seconds_to_hang(const run_settings *settings, const trace *t)
{
    double seconds = settings->call_limit * (1 + (double)bytes_asked(t) / (double)(256 * MIB));
    return (int)(seconds + 0.99);
}

static void write_preamble(const writer *w, const trace *t, const finding *f)
{
    char *text = NULL;
    size_t size;
    FILE *comment = open_memstream(&text, &size);
    if (f)
        describe_finding_in(comment, "", f, t);
    else
        fprintf(comment, "A trace of %zu calls, with the allocator's contract checked.\n",
                t->count);
    fprintf(comment, "\nIt exits with 0 on a sound allocator. The calls are at the end.\n");
    commands usage = commands_for(&w->binding, f, t);
    fprintf(comment, "  %s\n  %s\n", usage.build, usage.run);
    commands_free(&usage);
    fclose(comment);
    write_comment(w->out, text);
    free(text);
    fprintf(
        w->out,
        "\n#define _GNU_SOURCE 1\n#define FINDING \"%s\"\n#define BLOCKS %zu\n#define THREADS %zu\n"
        "#define CALLS %zu\n#define MIN_ALIGNMENT %zu\n#define HANG_SECONDS %d\n",
        f ? f->kind : "", w->slots, w->threads + 1, w->calls.count + 1, w->binding.min_alignment,
        f && goes_by(f, "hang") ? seconds_to_hang(w->binding.settings, t) : 60);
    if (f && goes_by(f, "memory-hog"))
        fprintf(w->out, "#define MOST_RESIDENT_KIB %zu\n",
                (w->binding.settings->memory_limit + bytes_asked(t)) / KIB);
    const foreign_spec *spec = &w->binding.settings->foreign;
    if (w->fragments >> FRAGMENT_LAB & 1)
        fprintf(w->out,
                "#define LAB_SBRK_TAKES_INT %d\n#define LAB_CHECK_HAS_RESULT %d\n#define "
                "LAB_IS_32_BIT %d\n",
                spec->lab_sbrk_takes_int, spec->lab_check_has_result, spec->lab_is_32_bit);
}

static void write_names(const writer *w)
{
    fprintf(w->out, "\nenum {");
    for (size_t slot = 0; slot < w->slots; slot++)
        fprintf(w->out, "%s%s,", slot % NAMES_PER_LINE ? " " : "\n    ",
                slot_name((uint32_t)slot, NULL).text);
    fprintf(w->out, "\n};\n");
}

static size_t largest_alignment(const trace *t)
{
    size_t largest = PAGE;
    for (const op *call = t->items; call < t->items + t->count; call++)
        if (op_has_alignment(call) && call->arg <= 256 * MIB)
            largest = max_size(largest, (size_t)1 << bit_width(max_size(call->arg, 1) - 1));
    return largest;
}

/* Its process is not laid out as ours was, so a short trace gets a few attempts in any case. */
static size_t processes_to_try(const writer *w, const failure_to_show *shown)
{
    const trace *t = &w->calls;
    if (shown->finding && trace_is_concurrent(t))
        return min_size(max_size(shown->attempts, SPARE_ATTEMPTS), MOST_RACING_PROCESSES);
    bool is_quick = t->count <= QUICK_CALLS && trace_mode_index(t->items, t->count) == t->count;
    return max_size(shown->attempts,
                    shown->finding && w->binding.foreign && is_quick ? SPARE_ATTEMPTS : 1);
}

static void write_main(const writer *w, const failure_to_show *shown)
{
    bool races = shown->finding && trace_is_concurrent(&w->calls);
    size_t processes = processes_to_try(w, shown);
    fprintf(w->out, "\nint main(int argc, char **argv)\n{\n    bind_allocator();\n");
    if (w->model)
        fprintf(w->out, "    align_heap(%zu);\n", largest_alignment(&w->calls));
    const char *verdict = w->fragments >> FRAGMENT_UNDEFINED & 1
                              ? "    if (has_been_undefined)\n        _exit(1);\n"
                              : "";
    fprintf(w->out, "    begin(argc, argv);\n    all_calls();\n%s", verdict);
    if (processes > 1)
        fprintf(w->out, "    start_again(argc, argv, %zu);\n", processes);
    if (races)
        fprintf(w->out, "    repeat_in_this_process(all_calls);\n%s", verdict);
    fprintf(w->out, "    _exit(0);\n}\n");
}

static script plan_script(const writer *w, const failure_to_show *shown)
{
    const trace *t = &w->calls;
    script s = {w->out, t, w->model, 0, 0};
    size_t mode = trace_mode_index(t->items, t->count);
    if (!shown->finding || mode + 1 >= t->count || t->items[mode].kind != OP_REPEAT)
        return s;
    s.growth_rounds = 2 * shown->repeated_calls / (t->count - mode - 1) + 2 * t->items[mode].size;
    if (is_growth(shown->finding->kind))
        s.growth_allowance = growth_allowance(w->binding.settings, bytes_asked(t));
    return s;
}

void write_reproducer(FILE *out, const trace *t, const failure_to_show *shown,
                      const run_settings *settings)
{
    const finding *f = shown->finding;
    writer w = {.out = out};
    bind_target(&w.binding, settings, f, shown->way);
    trace_copy(&w.calls, t);
    adapt_calls(&w.binding, &w.calls);
    if (f && f->judge != BY_CONTRACT && can_expect_placement(t) &&
        (settings->glibc_standing == GLIBC_MATCHED || strcmp(f->culprit, "glibc") != 0) &&
        (w.model = model_for(settings)))
        append_draining_calls(&w.calls, w.model);
    take_stock(&w);
    script calls = plan_script(&w, shown);
    w.fragments |= (unsigned)(calls.growth_allowance != 0) << FRAGMENT_GROWTH |
                   (unsigned)(processes_to_try(&w, shown) > 1 || trace_is_concurrent(t))
                       << FRAGMENT_ATTEMPTS;
    if (f && strcmp(f->kind, "undefined-behaviour") == 0)
        w.fragments |= 1U << FRAGMENT_UNDEFINED;
    write_preamble(&w, t, f);
    write_fragments(out, w.fragments);
    write_binding(out, &w.binding, &w.calls);
    write_names(&w);
    write_script(&calls);
    write_main(&w, shown);
    if (w.model)
        w.model->close(w.model);
    trace_free(&w.calls);
}

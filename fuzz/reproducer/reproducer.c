#include "fuzz/reproducer/reproducer.h"

#include "fuzz/reproducer/commands.h"
#include "fuzz/reproducer/expectations.h"
#include "fuzz/reproducer/fragments.h"
#include "fuzz/reproducer/script.h"
#include "fuzz/targets/tested_allocator.h"
#include "oracle/describe.h"
#include "trace/loops.h"

#include <stdlib.h>
#include <string.h>

enum {
    QUICK_CALLS = 1000,
    MOST_RACING_PROCESSES = 200,
    SPARE_ATTEMPTS = 16,
    NEARBY_SCHEDULES = 100,
    NAMES_PER_LINE = 12
};

typedef struct {
    FILE *out;
    trace calls;
    binding binding;
    predictor *model; /* NULL unless addresses are checked */
    size_t slots, threads, steps;
    needs needs;
} writer;

/* A call may be mended into the usual one for its block. */
static void need_row(needs *n, op_kind kind)
{
    const op_kind usual[] = {kind, usual_call(GIVE, CALL_ROWS[kind].makes),
                             usual_call(MEASURE, CALL_ROWS[kind].makes)};
    for (size_t i = 0; i < COUNT_OF(usual); i++)
        if (usual[i] < OP_KINDS)
            set_add(&n->rows, usual[i]);
}

static void take_stock(writer *w, const finding *f)
{
    needs *n = &w->needs;
    rule_id broken = rule_named(f ? f->kind : "");
    need_row(n, OP_MALLOC);
    w->slots = w->threads = 1;
    for (const op *call = w->calls.items; call < w->calls.items + w->calls.count; call++) {
        need_row(n, call->kind);
        n->result_codes |= op_has(call, 'r');
        n->contents |= op_resizes(call) || op_zeroes(call);
        n->wide |= is_wide(call->kind);
        n->jemalloc |= row_of(call)->api == JEMALLOC_API;
        n->operators |= row_of(call)->api == CXX_API;
        n->fork |= call->kind == OP_FORK;
        n->clock |= call->kind == OP_ADVANCE_CLOCK ||
                    (call->kind == OP_REPEAT && target_offers(&w->binding.calls, OP_ADVANCE_CLOCK));
        n->queries |= op_does(call, ASK) || op_has(call, 'x');
        n->recovery |= call->kind == OP_FREE_ALL;
        n->misuse |= op_does(call, MISUSE);
        w->threads = max_size(w->threads, call->thread);
        if (call->slot != NO_SLOT)
            w->slots = max_size(w->slots, (size_t)call->slot + 1);
    }
    n->start = w->binding.start;
    n->offsets = w->binding.calls.range.size;
    n->own_calls = w->binding.binds_own_calls;
    n->pool = w->binding.is_table || w->binding.target->pool_size;
    n->recovery |= (broken >= DEVIATION_NO_RECOVERY && broken <= DEVIATION_SMALLER_REFUSED) ||
                   w->binding.target->promises & ALLOCFUZZ_RECOVERS;
    if (w->binding.is_table)
        need_row(n, OP_FREE_ALIGNED_SIZED);
    if (n->jemalloc)
        need_row(n, OP_NALLOCX);
    if (n->recovery) {
        need_row(n, OP_FREE_BYTES);
        need_row(n, OP_LARGEST_FREE);
        need_row(n, OP_ADD_REGION);
    }
    if (w->threads > MAIN_THREAD || n->fork)
        need_row(n, OP_THREAD_EXIT);
    n->choices = f && is_deviation(f->kind);
    n->growth = f && is_growth(f->kind) &&
                trace_mode_index(w->calls.items, w->calls.count) + 1 < w->calls.count;
    n->undefined = f && strcmp(f->kind, "undefined-behaviour") == 0;
    n->placement = w->model;
    n->loops = f && !w->model && trace_folds(&w->calls);
    n->turns = trace_has_pauses(&w->calls);
    n->stepped_accesses = w->binding.steps_at_accesses;
    n->refusals = n->start || n->turns || has_refusals(&w->calls);
    n->at_once = trace_is_concurrent(&w->calls);
    n->threads = n->at_once || n->turns || w->threads > MAIN_THREAD;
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

static void write_heading(const writer *w, const trace *t, const finding *f)
{
    char *text = NULL;
    size_t size;
    FILE *comment = open_memstream(&text, &size);
    if (f)
        describe_finding_in(comment, "", f, t);
    else
        fprintf(comment, "A trace of %zu calls, with the allocator's contract checked.\n",
                t->count);
    fprintf(comment, "\nIt exits with 0 on a sound allocator. Its calls come first, and then the "
                     "code that makes and judges them.\n");
    commands usage = commands_for(&w->binding, f, t);
    fprintf(comment, "  %s\n  %s\n", usage.build, usage.run);
    commands_free(&usage);
    fclose(comment);
    write_comment(w->out, text);
    free(text);
}

/* 0 for what C asks of malloc, which a preloaded dlmalloc gives only at 64 bits. */
static size_t promised_alignment(const binding *b)
{
    if (b->foreign || b->is_table)
        return b->target->min_alignment;
    return strcmp(b->built_in, "dlmalloc") == 0 ? BY_WIDTH(0, 8) : 0;
}

static void write_settings(const writer *w, const trace *t, const failure_to_show *shown)
{
    const finding *f = shown->finding;
    const foreign *other = w->binding.foreign;
    fprintf(w->out,
            "\n#define FINDING %u /* the rule's place in rule_id */\n#define BLOCKS %zu\n#define "
            "THREADS %zu\n"
            "#define MIN_ALIGNMENT %zu\n#define SETS_ERRNO %d\n#define HANG_SECONDS %d\n",
            rule_named(f ? f->kind : ""), w->slots, w->threads + 1, promised_alignment(&w->binding),
            !other || other->loader->is_standard,
            f && goes_by(f, "hang") ? seconds_to_hang(w->binding.settings, t) : 60);
    fprintf(w->out, "#define POOL_SIZE %zu\n#define HAS_RANGE %d\n#define CHECKS_RECOVERY %d\n",
            w->binding.target->pool_size, w->needs.offsets,
            (w->binding.target->promises & ALLOCFUZZ_RECOVERS) != 0);
    fprintf(w->out, "#define GOES_PAST %#llxULL /* a bit for each rule */\n",
            (unsigned long long)shown->in_the_way);
    if (w->needs.misuse)
        fprintf(w->out, "#define MISUSE_MUST_BE_STOPPED %d\n",
                f && strcmp(f->kind, "misuse-not-stopped") == 0);
    if (f && goes_by(f, "memory-hog"))
        fprintf(w->out, "#define MOST_RESIDENT_KIB %zu\n",
                (w->binding.settings->memory_limit + bytes_asked(t)) / KIB);
    const foreign_spec *spec = &w->binding.settings->foreign;
    if (w->needs.start && !w->binding.is_table)
        fprintf(w->out,
                "#define LAB_SBRK_TAKES_INT %d\n#define LAB_CHECK_HAS_RESULT %d\n#define "
                "LAB_IS_32_BIT %d\n",
                spec->lab_sbrk_takes_int, spec->lab_check_has_result, spec->lab_is_32_bit);
    fprintf(w->out, "\n#define _GNU_SOURCE 1\n#define SHARED static\n#define SHARED_DATA "
                    "static\n#define WIDEST_VECTORS __attribute__((no_sanitize_address))\n"
                    "#pragma GCC diagnostic ignored \"-Wunused-function\"\n#pragma GCC diagnostic "
                    "ignored \"-Wunused-parameter\"\n"
                    "#pragma GCC diagnostic ignored \"-Wunused-variable\"\n");
}

static bool is_quick(const trace *t)
{
    return t->count <= QUICK_CALLS && trace_mode_index(t->items, t->count) == t->count;
}

static void write_names(const writer *w)
{
    if (w->needs.loops) {
        fprintf(w->out,
                "\nstatic const step script[] = {THE_CALLS {.text = NULL}};\n"
                "static step all_steps[%zu];\n",
                w->steps + 1);
        return;
    }
    fprintf(w->out, "\nenum {\n    NO_BLOCK,");
    for (size_t slot = 0; slot < w->slots; slot++)
        fprintf(w->out, "%s%s,", slot % NAMES_PER_LINE ? " " : "\n    ",
                slot_name((uint32_t)slot, NULL).text);
    fprintf(w->out, "\n};\n\nstatic const step all_steps[] = {THE_CALLS {.text = NULL}};\n");
}

static size_t largest_alignment(const trace *t)
{
    size_t largest = PAGE;
    for (const op *call = t->items; call < t->items + t->count; call++)
        if (call->alignment <= 256 * MIB)
            largest = max_size(largest, (size_t)1 << bit_width(max_size(call->alignment, 1) - 1));
    return largest;
}

/* Its process is not laid out as ours was, so a short trace gets a few attempts in any case. */
static size_t processes_to_try(const writer *w, const failure_to_show *shown)
{
    const trace *t = &w->calls;
    if (shown->finding && trace_is_concurrent(t))
        return min_size(max_size(shown->attempts, SPARE_ATTEMPTS), MOST_RACING_PROCESSES);
    if (shown->finding && trace_has_pauses(t))
        return NEARBY_SCHEDULES;
    return max_size(shown->attempts,
                    shown->finding && w->binding.foreign && is_quick(t) ? SPARE_ATTEMPTS : 1);
}

static void write_all_calls(const writer *w, const failure_to_show *shown)
{
    const trace *t = &w->calls;
    size_t mode = trace_mode_index(t->items, t->count),
           rounds = mode < t->count ? t->items[mode].size : 0;
    size_t most_rounds =
        shown->finding && mode + 1 < t->count
            ? 2 * (size_t)shown->repeated_calls / (t->count - mode - 1) + 2 * rounds
            : rounds;
    fprintf(w->out, "\nstatic void all_calls(void)\n{\n    run_in_order(0, %zu);\n",
            mode < t->count ? mode : w->steps);
    if (w->needs.at_once)
        fprintf(w->out, "    run_at_once(%zu, %zu);\n", mode + 1, w->steps);
    else if (w->needs.growth)
        fprintf(w->out, "    repeat_until_settled(%zu, %zu, %zu, %zu, %zu);\n", mode + 1, w->steps,
                rounds, most_rounds, growth_allowance(w->binding.settings, bytes_asked(t)));
    else if (mode < t->count)
        fprintf(
            w->out,
            "    for (size_t round = 0; round < %zu; round++)\n        run_and_free(%zu, %zu);\n",
            most_rounds, mode + 1, w->steps);
    fprintf(w->out, "    check_all();\n%s}\n",
            w->binding.target->promises & ALLOCFUZZ_RECOVERS ? "    check_recovery();\n" : "");
}

static void write_main(const writer *w, const failure_to_show *shown)
{
    bool races = shown->finding && trace_is_concurrent(&w->calls);
    size_t processes = processes_to_try(w, shown);
    fprintf(w->out, "\nint main(int argc, char **argv)\n{\n");
    if (processes > 1 && shown->finding && shown->finding->judge == BY_CONTRACT &&
        strcmp(shown->finding->symptom, "crash") == 0)
        fprintf(w->out, "    fence_new_mappings(argc, argv);\n");
    fprintf(w->out, "    bind_allocator();\n");
    if (w->model)
        fprintf(w->out, "    align_heap(%zu);\n", largest_alignment(&w->calls));
    const char *verdict =
        w->needs.undefined ? "    if (has_been_undefined)\n        _exit(1);\n" : "";
    bool destroys = w->binding.foreign && w->binding.is_table && w->binding.target->destroy &&
                    w->binding.foreign->is_resettable && !races && !w->needs.misuse;
    fprintf(w->out, "    begin(%s, argc, argv);\n    all_calls();\n%s%s",
            w->needs.loops ? "unrolled(script, all_steps)" : "all_steps",
            destroys ? "    if (the_contract.heap && table->destroy)\n        "
                       "table->destroy(the_contract.heap);\n"
                     : "",
            verdict);
    if (processes > 1)
        fprintf(w->out, "    start_again(argc, argv, %zu);\n", processes);
    if (races)
        fprintf(w->out, "    repeat_in_this_process(all_calls);\n%s", verdict);
    fprintf(w->out, "    _exit(0);\n}\n");
}

void write_reproducer(FILE *out, const trace *t, const failure_to_show *shown,
                      const run_settings *settings)
{
    const finding *f = shown->finding;
    writer w = {.out = out};
    bind_target(&w.binding, settings, f, t, shown->way);
    trace_copy(&w.calls, t);
    adapt_calls(&w.binding, &w.calls);
    if (f && f->judge != BY_CONTRACT && can_expect_placement(&w.calls) &&
        (settings->glibc_standing == GLIBC_MATCHED || strcmp(f->culprit, "glibc") != 0) &&
        (w.model = model_for(settings)))
        append_draining_calls(&w.calls, w.model);
    take_stock(&w, f);
    w.needs.attempts = processes_to_try(&w, shown) > 1;
    write_heading(&w, t, f);
    w.steps =
        w.needs.loops ? write_folded_script(out, &w.calls) : write_script(out, &w.calls, w.model);
    write_settings(&w, t, shown);
    if (is_quick(&w.calls))
        fprintf(
            out,
            "/* These few calls run sooner than this file could be optimised. */\n#ifdef "
            "__clang__\n#pragma clang optimize off\n#else\n#pragma GCC optimize(\"O0\")\n#endif\n");
    if (w.needs.stepped_accesses)
        fprintf(out, "/* Only the allocator's own accesses are steps. */\n#pragma clang attribute "
                     "push(__attribute__((no_sanitize(\"address\"))), apply_to = function)\n");
    write_fragments(out, &w.needs);
    write_binding(out, &w.binding, &w.needs.rows);
    write_names(&w);
    write_all_calls(&w, shown);
    write_main(&w, shown);
    if (w.needs.stepped_accesses)
        fprintf(out, "#pragma clang attribute pop\n");
    if (w.model)
        w.model->close(w.model);
    trace_free(&w.calls);
}

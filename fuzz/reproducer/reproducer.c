#include "fuzz/reproducer/reproducer.h"

#include "fuzz/findings/describe.h"
#include "fuzz/replay/subject.h"
#include "fuzz/reproducer/binding.h"
#include "fuzz/reproducer/expectations.h"
#include "fuzz/reproducer/fragments.h"
#include "oracle/model/model.h"

#include <stdlib.h>
#include <string.h>

/* Compilers take quadratic time over one long function. */
enum {
    CALLS_PER_PART = 200,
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
    return FRAGMENT_CHECKS;
}

static void take_stock(writer *w)
{
    w->fragments = 1U << FRAGMENT_CHECKS;
    w->slots = 1;
    for (const op *call = w->calls.items; call < w->calls.items + w->calls.count; call++) {
        w->fragments |= 1U << fragment_for(call);
        w->threads = max_size(w->threads, call->thread);
        if (call->slot != NO_SLOT)
            w->slots = max_size(w->slots, (size_t)call->slot + 1);
    }
    if (w->threads > MAIN_THREAD)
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
    write_usage(comment, &w->binding);
    fclose(comment);
    write_comment(w->out, text);
    free(text);
    fprintf(
        w->out,
        "\n#define _GNU_SOURCE 1\n#define FINDING \"%s\"\n#define BLOCKS %zu\n#define THREADS %zu\n"
        "#define MIN_ALIGNMENT %zu\n#define HANG_SECONDS %d\n",
        f ? f->kind : "", w->slots, w->threads + 1, w->binding.min_alignment,
        f && strcmp(f->kind, "hang") == 0 ? 5 : 60);
}

static void write_names(const writer *w)
{
    fprintf(w->out, "\nenum {");
    for (size_t slot = 0; slot < w->slots; slot++)
        fprintf(w->out, "%s%s,", slot % NAMES_PER_LINE ? " " : "\n    ",
                slot_name((uint32_t)slot, NULL).text);
    fprintf(w->out, "\n};\n");
}

static void write_call(const writer *w, const op *call)
{
    const char *comma = "";
    fprintf(w->out, "    %s%s(", op_is_directive(call) ? "" : "do_",
            call->kind == OP_MISUSE_FREE ? "misuse_free" : op_kind_name(call->kind));
    if (op_allocates(call)) {
        fprintf(w->out, "%s", slot_name(call->slot, NULL).text);
        comma = ", ";
    }
    if (op_resizes(call) || call->kind == OP_FREE || call->kind == OP_USABLE_SIZE ||
        call->kind == OP_MISUSE_FREE) {
        fprintf(w->out, "%s%s", comma,
                call->source == NO_SLOT ? "NONE" : slot_name(call->source, NULL).text);
        comma = ", ";
    }
    if (op_has_count(call) || op_has_alignment(call))
        fprintf(w->out, ", %s", size_format(call->arg).text);
    if (call->kind == OP_MALLOPT)
        fprintf(w->out, "%d, %d", (int)call->arg, (int)call->size);
    else if (call->kind != OP_FREE && call->kind != OP_USABLE_SIZE)
        fprintf(w->out, "%s%s", comma, size_format(call->size).text);
    fprintf(w->out, ");\n");
    if (w->model)
        write_expectations(w->out, w->model, call);
}

static bool is_statement_of_main(const op *call)
{
    return call->kind == OP_THREAD_EXIT || call->kind == OP_REPEAT || call->kind == OP_CONCURRENT;
}

/* A part is a run of calls on one thread. Returns the index after it. */
static size_t end_of_part(const trace *t, size_t first)
{
    size_t end = first + 1;
    while (end < t->count && end - first < CALLS_PER_PART &&
           !is_statement_of_main(&t->items[first]) && !is_statement_of_main(&t->items[end]) &&
           t->items[end].thread == t->items[first].thread)
        end++;
    return end;
}

static void write_parts(const writer *w)
{
    const trace *t = &w->calls;
    for (size_t first = 0, end; first < t->count; first = end) {
        end = end_of_part(t, first);
        if (is_statement_of_main(&t->items[first]))
            continue;
        fprintf(w->out, "\nstatic __attribute__((noinline)) void from_call_%zu(void)\n{\n",
                first + 1);
        for (size_t i = first; i < end; i++)
            write_call(w, &t->items[i]);
        fprintf(w->out, "}\n");
    }
}

static size_t largest_alignment(const trace *t)
{
    size_t largest = PAGE;
    for (const op *call = t->items; call < t->items + t->count; call++)
        if (op_has_alignment(call) && call->arg <= 256 * MIB)
            largest = max_size(largest, (size_t)1 << bit_width(max_size(call->arg, 1) - 1));
    return largest;
}

static void write_main(const writer *w)
{
    const trace *t = &w->calls;
    fprintf(w->out, "\nint main(void)\n{\n    bind_allocator();\n");
    if (w->model)
        fprintf(w->out, "    align_heap(%zu);\n", largest_alignment(t));
    fprintf(w->out, "    after_call();\n");
    for (size_t first = 0; first < t->count; first = end_of_part(t, first)) {
        const op *call = &t->items[first];
        if (call->kind == OP_THREAD_EXIT)
            fprintf(w->out, "    end_thread(%u);\n", call->thread);
        else if (call->thread != MAIN_THREAD)
            fprintf(w->out, "    on_thread(%u, from_call_%zu);\n", call->thread, first + 1);
        else if (!is_statement_of_main(call))
            fprintf(w->out, "    from_call_%zu();\n", first + 1);
    }
    fprintf(w->out, "    check_all();\n    _exit(0);\n}\n");
}

void write_reproducer(FILE *out, const trace *t, const finding *f, const run_settings *settings)
{
    writer w = {.out = out};
    bind_target(&w.binding, settings);
    trace_copy(&w.calls, t);
    bool against_policy = f && f->judge != BY_CONTRACT && follows_glibc(settings->target);
    if (against_policy && can_expect_placement(t)) {
        w.model = model_new();
        append_draining_calls(&w.calls, w.model);
    }
    take_stock(&w);
    write_preamble(&w, t, f);
    write_fragments(out, w.fragments);
    write_binding(out, &w.binding, &w.calls);
    write_names(&w);
    write_parts(&w);
    write_main(&w);
    if (w.model)
        w.model->close(w.model);
    trace_free(&w.calls);
}

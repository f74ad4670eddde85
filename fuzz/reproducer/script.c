#include "fuzz/reproducer/script.h"

#include "base/map.h"
#include "fuzz/reproducer/expectations.h"
#include "trace/signature.h"
#include "trace/write.h"

#include <stdlib.h>

/* Compilers take quadratic time over one long function. */
enum {
    CALLS_PER_PART = 200,
    CALLS_AT_ONCE = 1024
};

static void write_call(const script *s, const op *call)
{
    const char *comma = "";
    if (call->kind == OP_THREAD_EXIT || call->kind == OP_TUNABLE || op_sets_mode(call))
        return;
    fprintf(s->out, "    %s%s(", op_is_directive(call) ? "" : "do_",
            call->kind == OP_MISUSE_FREE ? "misuse_free" : op_kind_name(call->kind));
    if (op_allocates(call)) {
        fprintf(s->out, "%s", slot_name(call->slot, NULL).text);
        comma = ", ";
    }
    if (op_has_source(call)) {
        fprintf(s->out, "%s%s", comma,
                call->source == NO_SLOT ? "NONE" : slot_name(call->source, NULL).text);
        comma = ", ";
    }
    if (op_has_count(call) || op_has_alignment(call))
        fprintf(s->out, ", %s", size_format(call->arg).text);
    if (call->kind == OP_MALLOPT)
        fprintf(s->out, "%d, %d", (int)call->arg, (int)call->size);
    else if (op_has_size(call))
        fprintf(s->out, "%s%s", comma, size_format(call->size).text);
    fprintf(s->out, ");\n");
    if (s->model)
        write_expectations(s->out, s->model, call);
}

/* Each run of calls on one thread becomes a function, and a statement in `caller`. */
static void write_in_order(const script *s, FILE *caller, size_t from, size_t to)
{
    const op *calls = s->calls->items;
    for (size_t i = from, first = from; i < to; first = i) {
        unsigned thread = calls[first].thread;
        fprintf(s->out, "\nstatic __attribute__((noinline)) void from_call_%zu(void)\n{\n",
                first + 1);
        do
            write_call(s, &calls[i++]);
        while (i < to && i - first < CALLS_PER_PART && calls[i].thread == thread &&
               calls[i - 1].kind != OP_THREAD_EXIT);
        fprintf(s->out, "}\n");
        if (thread == MAIN_THREAD)
            fprintf(caller, "    from_call_%zu();\n", first + 1);
        else
            fprintf(caller, "    on_thread(%u, from_call_%zu);\n", thread, first + 1);
        if (calls[i - 1].kind == OP_THREAD_EXIT)
            fprintf(caller, "    end_thread(%u);\n", thread);
    }
}

static void write_threads_share(const script *s, size_t from, size_t to, unsigned thread,
                                size_t threads)
{
    const op *calls = s->calls->items;
    map last_use = {0};
    fprintf(s->out, "\nstatic void thread_%u_from_call_%zu(void)\n{\n    start_together(%zu);\n",
            thread, from + 1, threads);
    for (size_t i = from; i < to; i++) {
        const uint32_t slots[] = {calls[i].source, calls[i].slot};
        for (size_t k = 0; k < 2; k++) {
            size_t other = slots[k] == NO_SLOT ? 0 : map_get(&last_use, slots[k] + 1);
            if (other && calls[i].thread == thread && calls[other - 1].thread != thread)
                fprintf(s->out, "    wait_for_call(%zu);\n", other);
            if (slots[k] != NO_SLOT)
                map_put(&last_use, slots[k] + 1, i + 1);
        }
        if (calls[i].thread == thread) {
            write_call(s, &calls[i]);
            fprintf(s->out, "    done_with_call(%zu);\n", i + 1);
        }
    }
    fprintf(s->out, "}\n");
    map_free(&last_use);
}

static void write_segment(const script *s, FILE *caller, size_t from, size_t to)
{
    bool takes_part[MAX_THREAD + 1] = {0};
    size_t threads = 0;
    for (const op *call = s->calls->items + from; call < s->calls->items + to; call++) {
        threads += !takes_part[call->thread];
        takes_part[call->thread] = true;
    }
    fprintf(caller, "    begin_at_once();\n");
    for (unsigned thread = MAX_THREAD; thread >= MAIN_THREAD; thread--) {
        if (!takes_part[thread])
            continue;
        write_threads_share(s, from, to, thread, threads);
        if (thread == MAIN_THREAD)
            fprintf(caller, "    thread_1_from_call_%zu();\n", from + 1);
        else
            fprintf(caller, "    start_on_thread(%u, thread_%u_from_call_%zu);\n", thread, thread,
                    from + 1);
    }
    for (unsigned thread = MAIN_THREAD + 1; thread <= MAX_THREAD; thread++)
        if (takes_part[thread])
            fprintf(caller, "    wait_for_thread(%u);\n", thread);
    fprintf(caller, "    stand_still();\n");
}

static void write_at_once(const script *s, FILE *caller, size_t from)
{
    const op *calls = s->calls->items;
    for (size_t to = from; from < s->calls->count; from = to) {
        while (to < s->calls->count && to - from < CALLS_AT_ONCE &&
               calls[to++].kind != OP_THREAD_EXIT)
            continue;
        write_segment(s, caller, from, to);
        if (calls[to - 1].kind == OP_THREAD_EXIT)
            fprintf(caller, "    end_thread(%u);\n", calls[to - 1].thread);
    }
}

static void write_repetition(const script *s, FILE *caller, size_t directive)
{
    const trace *t = s->calls;
    char *text = NULL;
    size_t size, rounds = t->items[directive].size;
    FILE *round = open_memstream(&text, &size);
    write_in_order(s, round, directive + 1, t->count);
    for (size_t i = directive + 1; i < t->count; i++)
        if (op_allocates(&t->items[i]))
            fprintf(round, "    free_if_live(%s);\n", slot_name(t->items[i].slot, NULL).text);
    fclose(round);
    fprintf(s->out, "\nstatic void one_round(void)\n{\n%s}\n", text);
    free(text);
    if (s->growth_allowance)
        fprintf(caller, "    repeat_until_settled(one_round, %zu, %zu, %zu);\n", rounds,
                s->growth_rounds, s->growth_allowance);
    else
        fprintf(caller, "    for (size_t i = 0; i < %zu; i++)\n        one_round();\n",
                max_size(rounds, s->growth_rounds));
}

void write_script(const script *s)
{
    const trace *t = s->calls;
    char *text = NULL;
    size_t size, mode = trace_mode_index(t->items, t->count);
    FILE *all_calls = open_memstream(&text, &size);
    write_in_order(s, all_calls, 0, mode);
    if (mode < t->count && t->items[mode].kind == OP_REPEAT)
        write_repetition(s, all_calls, mode);
    else if (mode < t->count)
        write_at_once(s, all_calls, mode + 1);
    fclose(all_calls);
    fprintf(s->out, "\nstatic void all_calls(void)\n{\n%s    check_all();\n}\n", text);
    free(text);
}

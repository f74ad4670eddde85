#include "fuzz/measure/measure.h"

#include <errno.h>
#include <string.h>

typedef struct {
    FILE *diary;
    costs *costs;         /* shared with the child */
    VECTOR(size_t) asked; /* by slot */
    size_t live, lowest, highest;
} meter;

static void weigh_live_blocks(meter *m, const session *s, const op *call, const call_result *result)
{
    if (call->source != NO_SLOT && ends_source(call, result->block)) {
        VECTOR_RESERVE(&m->asked, (size_t)call->source + 1);
        m->live -= m->asked.items[call->source];
        m->asked.items[call->source] = 0;
    }
    if (op_allocates(call))
        VECTOR_RESERVE(&m->asked, (size_t)call->slot + 1);
    if (result->block)
        m->live += m->asked.items[call->slot] = op_bytes(call);
    m->costs->slots = m->asked.capacity;
    if (m->live > m->costs->peak_live) {
        m->costs->peak_live = m->live;
        m->costs->peak_usable = s->contract.live_bytes;
    }
}

static void weigh_heap(meter *m, const session *s, const call_result *result)
{
    const sandbox_usage *used = sandbox_used(s->memory);
    if (result->block) {
        m->lowest = min_size(m->lowest, (size_t)result->block);
        m->highest = max_size(m->highest, (size_t)result->block + result->usable);
    }
    m->costs->system_calls = used->calls;
    m->costs->peak_heap =
        m->costs->gauge == HEAP_OF_POOL ? m->highest - min_size(m->lowest, m->highest) : used->peak;
}

static void note_call(void *context, FILE *out, session *s, const op *call, op_names names,
                      const call_result *result)
{
    meter *m = context;
    (void)out, (void)names;
    weigh_live_blocks(m, s, call, result);
    weigh_heap(m, s, result);
    m->costs->failures += op_allocates(call) && op_bytes(call) && !result->block;
    fwrite(&(diary_entry){s->calls, *call, place_of(s, result)}, sizeof(diary_entry), 1, m->diary);
}

static void close_diary(void *context, session *s)
{
    const meter *m = context;
    if ((fflush(m->diary) != 0 || ferror(m->diary)) && s->status->verdict == RUN_CLEAN) {
        s->status->verdict = RUN_BAD_INPUT;
        fail(&s->status->error, "cannot write a temporary file: %s", strerror(errno));
    }
}

static void feed_bare(session *s, FILE *out, void *context)
{
    const meter *m = context;
    (void)out;
    if (session_begin(s))
        run_bare(s, m->diary, m->costs);
}

verdict measure(trace_file *p, runner *r, FILE *diary, costs *result)
{
    const tested_allocator *target = &r->session->tested;
    meter m = {diary, new_shared(sizeof *result), .lowest = SIZE_MAX};
    m.costs->gauge = target->target->pool_size ? HEAP_OF_POOL
                     : target->resettable      ? HEAP_GRANTED
                                               : HEAP_RESIDENT;
    p->observer = note_call;
    p->after_last_call = close_diary;
    p->observer_context = &m;
    verdict v = trace_file_run(p, r);
    if (v == RUN_CLEAN)
        v = runner_run(r, feed_bare, &m);
    *result = *m.costs;
    free_shared(m.costs, sizeof *result);
    p->observer = NULL;
    p->observer_context = NULL;
    p->after_last_call = NULL;
    return v;
}

parting first_parting(FILE *one, FILE *other)
{
    FILE *diaries[] = {one, other};
    diary_entry at[2] = {0};
    rewind(one);
    rewind(other);
    /* A target passes over the calls that it lacks. */
    for (size_t behind = 0; fread(&at[behind], sizeof *at, 1, diaries[behind]);
         behind = at[1].number < at[0].number) {
        const place *a = &at[0].place, *b = &at[1].place;
        if (at[0].number == at[1].number && op_allocates(&at[0].call) &&
            (a->kind != b->kind || a->offset != b->offset || a->usable != b->usable))
            return (parting){at[0].number, {*a, *b}};
    }
    return (parting){0};
}

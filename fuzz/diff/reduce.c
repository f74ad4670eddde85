#include "fuzz/diff/reduce.h"

#include "base/bits.h"
#include "trace/directives.h"

#include <string.h>

typedef struct {
    trace *best, candidate;
    trace_test *shows;
    void *context;
} reducer;

static op *fresh_candidate(reducer *r)
{
    trace_copy(&r->candidate, r->best);
    return r->candidate.items;
}

static bool try_candidate(reducer *r)
{
    trace_repair(&r->candidate);
    if (!(r->candidate.count = r->shows(r->context, &r->candidate)))
        return false;
    trace_copy(r->best, &r->candidate);
    return true;
}

static bool drop_stretches(reducer *r)
{
    size_t before = r->best->count;
    for (size_t length = (before + 1) / 2; length; length /= 2) {
        for (size_t at = 0; at + length <= r->best->count;) {
            op *calls = fresh_candidate(r);
            r->candidate.count -= length;
            memmove(calls + at, calls + at + length, (r->candidate.count - at) * sizeof(op));
            at += try_candidate(r) ? 0 : length;
        }
    }
    return r->best->count < before;
}

static bool is_alike(const op *a, const op *b)
{
    return a->kind == b->kind && a->size == b->size && a->arg == b->arg &&
           a->alignment == b->alignment;
}

/* Every call like the one at `at` changes with it, so that a run stays a run. */
static bool try_as(reducer *r, size_t at, op plainer)
{
    op old = r->best->items[at], *calls = fresh_candidate(r);
    for (op *call = calls; call < calls + r->candidate.count; call++) {
        if (is_alike(call, &old))
            *call = (op){plainer.kind,         call->thread, call->slot,       call->source,
                         .size = plainer.size, plainer.arg,  plainer.alignment};
    }
    return !is_alike(&old, &calls[at]) && try_candidate(r);
}

static op with_size(op call, uint64_t size)
{
    call.size = size;
    return call;
}

/* An impossible size reads best as one of the limits. */
static bool lessen_size(reducer *r, size_t at)
{
    static const uint64_t limits[] = {SIZE_MAX, (uint64_t)PTRDIFF_MAX + 1, PTRDIFF_MAX};
    op call = r->best->items[at];
    for (size_t i = 0; call.size > GIB && i < COUNT_OF(limits); i++) {
        if (call.size == limits[i])
            return false;
        if (try_as(r, at, with_size(call, limits[i])))
            return true;
    }
    for (uint64_t cut = call.size - 1; call.size && cut; cut /= 2)
        if ((cut > call.size / 64 || call.size < GIB) &&
            try_as(r, at, with_size(call, call.size - cut)))
            return true;
    return false;
}

static bool make_plainer(reducer *r, size_t at)
{
    op call = r->best->items[at];
    bool is_resize = op_resizes(&call) && call.source != NO_SLOT;
    op less_aligned = call;
    less_aligned.alignment /= call.alignment > 32 ? 2 : 1;
    if (op_allocates(&call) &&
        (try_as(r, at, op_recast(call, is_resize ? OP_REALLOC : OP_MALLOC)) ||
         try_as(r, at, op_recast(call, call.kind)) ||
         (op_alignment(&call) && try_as(r, at, op_recast(call, OP_MEMALIGN))) ||
         try_as(r, at, less_aligned)))
        return true;
    if (op_has_size(&call) && lessen_size(r, at))
        return true;
    if (call.thread == MAIN_THREAD)
        return false;
    op *calls = fresh_candidate(r);
    for (size_t i = 0; i < r->candidate.count; i++)
        calls[i].thread = calls[i].thread == call.thread ? MAIN_THREAD : calls[i].thread;
    return try_candidate(r);
}

void reduce(trace *t, trace_test *shows, void *context)
{
    enum {
        MOST_ROUNDS = 40
    };
    reducer r = {t, {0}, shows, context};
    bool changed = true;
    for (int round = 0; changed && round < MOST_ROUNDS; round++) {
        changed = drop_stretches(&r);
        for (size_t at = 0; at < t->count; at++)
            changed |= make_plainer(&r, at);
    }
    trace_free(&r.candidate);
}

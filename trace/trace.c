#include "trace/trace.h"

#include "base/raw.h"

#include <stdlib.h>
#include <string.h>

static const char *copy_name(const char *name)
{
    if (!name)
        return NULL;
    size_t size = strlen(name) + 1;
    return memcpy(new_zeroed(size, 1), name, size);
}

void trace_append(trace *t, const op *call, op_names names)
{
    op copy = *call; /* it may be one of the trace's own, which growing moves */
    if (names.slot || names.source || t->names.count) {
        while (t->names.count < t->count)
            VECTOR_PUSH(&t->names, (op_names){0});
        VECTOR_PUSH(&t->names, (op_names){copy_name(names.slot), copy_name(names.source)});
    }
    VECTOR_PUSH(t, copy);
}

void trace_insert(trace *t, size_t at, op call)
{
    VECTOR_RESERVE(t, t->count + 1);
    raw_copy(t->items + at + 1, t->items + at, (t->count++ - at) * sizeof(op));
    t->items[at] = call;
}

op_names trace_names(const trace *t, size_t index)
{
    return index < t->names.count ? t->names.items[index] : (op_names){0};
}

void trace_drop_names(trace *t)
{
    for (size_t i = 0; i < t->names.count; i++) {
        free((void *)t->names.items[i].slot);
        free((void *)t->names.items[i].source);
    }
    t->names.count = 0;
}

void trace_copy(trace *to, const trace *from)
{
    trace_drop_names(to);
    VECTOR_RESERVE(to, from->count);
    if (from->count)
        memmove(to->items, from->items, from->count * sizeof *from->items);
    to->count = from->count;
}

void trace_extend(trace *to, const op *calls, size_t count)
{
    VECTOR_RESERVE(to, to->count + count + 1);
    if (count)
        raw_copy(to->items + to->count, calls, count * sizeof *calls);
    to->count += count;
}

void trace_free(trace *t)
{
    trace_drop_names(t);
    free(t->names.items);
    free(t->items);
    *t = (trace){0};
}

size_t trace_mode_index(const op *calls, size_t count)
{
    size_t index = 0;
    while (index < count && calls[index].kind != OP_REPEAT && calls[index].kind != OP_CONCURRENT)
        index++;
    return index;
}

bool trace_is_concurrent(const trace *t)
{
    size_t index = trace_mode_index(t->items, t->count);
    return index < t->count && t->items[index].kind == OP_CONCURRENT;
}

bool has_threads(const op *calls, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (calls[i].thread != MAIN_THREAD)
            return true;
    return false;
}

bool trace_has_kind(const trace *t, op_kind kind)
{
    for (size_t i = 0; i < t->count; i++)
        if (t->items[i].kind == kind)
            return true;
    return false;
}

bool trace_has_pauses(const trace *t)
{
    return trace_has_kind(t, OP_PAUSE_AT);
}

bool trace_starts_plainly(const trace *t, size_t count)
{
    return trace_mode_index(t->items, t->count) >= count &&
           !trace_has_pauses(&(trace){t->items, count, .capacity = 0});
}

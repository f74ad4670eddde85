/* Runs of calls that differ only in their blocks, which can be written as loops over one array. */
#pragma once

#include "trace/write.h"

/* With one round, it is a single call. */
typedef struct {
    size_t first;
    size_t period; /* the calls in a round */
    size_t rounds;
} call_loop;

/* The longest that starts at this call. */
call_loop loop_at(const trace *t, size_t first);

static inline size_t loop_end(call_loop l)
{
    return l.first + l.period * l.rounds;
}

#define FOR_EACH_LOOP(l, t) \
    for (call_loop l = loop_at(t, 0); (l).first < (t)->count; (l) = loop_at(t, loop_end(l)))

/* Whether it is written with loops. A short one is not, nor one with names of its own. */
bool trace_folds(const trace *t);
/* The lines that trace_write_folded takes. */
size_t trace_lines(const trace *t);
/* One call, with the names that trace_write_folded gives its blocks. */
op_text op_format_in(const trace *t, size_t index);
/* A call of the loop's first round, as it stands for every round i: "free(p[2 * i + 1])". */
op_text op_format_in_loop(const trace *t, call_loop l, size_t index);
void trace_write_folded(const trace *t, FILE *stream);

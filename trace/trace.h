/* A whole trace in memory. Zero-initialise it. */
#pragma once

#include "base/memory.h"
#include "trace/kinds.h"

/* What a file calls a call's result and its source. NULL stands for the slot's default name. */
typedef struct {
    const char *slot;
    const char *source;
} op_names;

typedef struct {
    op *items;
    size_t count;
    size_t capacity;
    VECTOR(op_names) names; /* empty, or one owned entry for each call */
} trace;

void trace_append(trace *t, const op *call, op_names names);
/* In a trace without names. */
void trace_insert(trace *t, size_t at, op call);
op_names trace_names(const trace *t, size_t index);
/* The index of the repeat or concurrent directive, or `count`. */
size_t trace_mode_index(const op *calls, size_t count);
bool trace_is_concurrent(const trace *t);
bool has_threads(const op *calls, size_t count);
bool trace_has_kind(const trace *t, op_kind kind);
bool trace_has_pauses(const trace *t);
/* Whether each of the first `count` calls ends before the next begins, and runs once. */
bool trace_starts_plainly(const trace *t, size_t count);
/* Copies the calls alone, without names. */
void trace_copy(trace *to, const trace *from);
/* The same, after the calls that `to` has. */
void trace_extend(trace *to, const op *calls, size_t count);
void trace_free(trace *t);
/* For the passes that rewrite its calls, after which its names no longer fit. */
void trace_drop_names(trace *t);

/* Rewrites a legal trace so that it means the same, and stays legal whichever reallocs fail: the
 * source of a realloc into another slot is never used again. Drops the names. */
void trace_detach(trace *t);

/* Makes a detached trace legal again after calls were removed, copied or moved. A call whose block
 * no longer exists is dropped (a realloc starts from NULL instead), and blocks get slots 0, 1, 2...
 * in order of birth. A call that fills an occupied slot leaves the older block live and nameless.
 * A call that its block does not allow is mended.
 * Takes time in proportion to the number of calls and the highest slot. */
void trace_repair(trace *t);

/* What the user says of an allocator that is not ours. Plain data, to hand to an engine. */
#pragma once

#include "alloc/foreign/variables.h"
#include "trace/kinds.h"

#include <limits.h>

enum {
    SYMBOL_LENGTH = 128,
    MOST_INIT_ARGUMENTS = 6
};

typedef enum {
    THREADS_IF_IT_LOCKS,
    THREADS_YES,
    THREADS_NO
} thread_choice;

/* An argument of --init. */
typedef struct {
    enum {
        A_NUMBER,
        THE_POOL,
        THE_POOL_SIZE,
        THE_POOL_END
    } sort;
    size_t number;
} init_argument;

static const char *const INIT_WORDS[] = {"", "pool", "pool_size", "pool_end"};
/* By their bits in allocfuzz.h. */
static const char *const PROMISE_NAMES[] = {"any-pool", "recovers", "reuses", "monotonic", "forks"};

typedef struct {
    char sources[2 * PATH_MAX]; /* files, each followed by a newline; empty for a library */
    char cflags[PATH_MAX];
    char compiler[PATH_MAX]; /* the command that links it with another C library; or empty */
    char prefix[SYMBOL_LENGTH];
    char names[OP_KINDS][SYMBOL_LENGTH]; /* by op_kind, in place of the prefixed name */
    char init[SYMBOL_LENGTH], thread_init[SYMBOL_LENGTH];
    init_argument init_arguments[MOST_INIT_ARGUMENTS];
    size_t init_argument_count;
    size_t pool_size; /* 0: the table's, or else a usual one */
    unsigned promises;

    size_t alignment; /* 0: what the interface implies */
    thread_choice threads;
    variable_list variables; /* that it runs under, with one value for each name */

    /* Found out by foreign_locate or foreign_compile. */
    char library[PATH_MAX];
    bool is_instrumented;           /* a library, by its own build */
    bool names_its_libc;            /* the target does, which chose the compiler */
    bool has_locks, has_own_malloc; /* the sources of an executor */
    bool is_lab_source, lab_sbrk_takes_int, lab_check_has_result, lab_is_32_bit;
} foreign_spec;

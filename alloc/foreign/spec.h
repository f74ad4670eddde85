/* What the user says of an allocator that is not ours. Plain data, to hand to an engine. */
#pragma once

#include "trace/kinds.h"

#include <limits.h>

enum {
    SYMBOL_LENGTH = 128
};

typedef enum {
    THREADS_IF_IT_LOCKS,
    THREADS_YES,
    THREADS_NO
} thread_choice;

typedef struct {
    char sources[2 * PATH_MAX]; /* C files, each followed by a newline; empty for a library */
    char cflags[PATH_MAX];
    char prefix[SYMBOL_LENGTH];
    char names[OP_KINDS][SYMBOL_LENGTH]; /* by op_kind, in place of the prefixed name */
    char init[SYMBOL_LENGTH];
    size_t alignment; /* 0: what the interface implies */
    thread_choice threads;

    /* Found out by foreign_locate or foreign_compile. */
    char library[PATH_MAX];
    bool is_lab_source, lab_sbrk_takes_int, lab_check_has_result, lab_is_32_bit;
} foreign_spec;

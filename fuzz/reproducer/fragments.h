/* The files of runtime/, which are built into the program as text. */
#pragma once

#include <stdio.h>

typedef enum {
    FRAGMENT_CHECKS,
    FRAGMENT_CALLOC,
    FRAGMENT_REALLOC,
    FRAGMENT_ALIGNED,
    FRAGMENT_TUNING,
    FRAGMENT_PLACEMENT,
    FRAGMENT_THREADS,
    FRAGMENT_REFUSAL,
    FRAGMENT_CONCURRENT,
    FRAGMENT_GROWTH,
    FRAGMENT_ATTEMPTS,
    FRAGMENT_PUBLIC_HEADER,
    FRAGMENT_TABLE,
    FRAGMENT_LAB,
    FRAGMENT_UNDEFINED,
    FRAGMENTS,
} fragment;

/* Writes those whose bits are set, without the lines that tie them to each other. */
void write_fragments(FILE *out, unsigned wanted);

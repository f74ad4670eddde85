/* The code in a Markdown page, such as a whole bug report. */
#pragma once

#include "trace/lexer.h"

typedef struct {
    uint32_t opening, closing; /* the lines of the fences; 0 in a file that has none */
    uint32_t rival;            /* a line with a call outside them, or 0 */
} fenced_code;

/* Consumes nothing. A file with a fence near its start is taken into memory. */
fenced_code find_fenced_code(input *in, own_names own);
bool keep_to_fence(lexer *lex, fenced_code code);

/* A call's operands as its text shows them. op.h lists their letters. */
#pragma once

#include "trace/kinds.h"

#include <string.h>

typedef struct {
    char letters[8];
} shown_operands;

static inline shown_operands operands_of(const op *call)
{
    shown_operands shown = {""};
    char *next = shown.letters;
    for (const char *letter = row_of(call)->operands; *letter; letter++)
        if (*letter >= 'a')
            *next++ = *letter;
    return shown;
}

static inline const char *operand_name(char letter)
{
    static const char *const names[128] = {
        ['p'] = "pointer",   ['r'] = "&name",     ['s'] = "size",     ['n'] = "count",
        ['a'] = "alignment", ['i'] = "parameter", ['v'] = "value",    ['t'] = "name",
        ['c'] = "count",     ['u'] = "value",     ['h'] = "heap",     ['o'] = "offset",
        ['j'] = "number",    ['f'] = "flags",     ['x'] = "flags",    ['m'] = "milliseconds",
        ['b'] = "force",     ['e'] = "extra",     ['w'] = "old size", ['d'] = "distance",
        ['g'] = "value",
    };
    return names[(int)letter];
}

/* Where an operand that is a plain number is kept. */
static inline size_t *operand_field(op *call, char letter)
{
    return letter == 'a' ? &call->alignment : strchr("newdgi", letter) ? &call->arg : &call->size;
}

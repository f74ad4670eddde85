/* A call's operands as its text shows them. op.h lists their letters. */
#pragma once

#include "trace/kinds.h"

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
        ['p'] = "pointer",   ['r'] = "&name", ['s'] = "size", ['n'] = "count", ['a'] = "alignment",
        ['i'] = "parameter", ['v'] = "value", ['t'] = "name", ['c'] = "count", ['u'] = "value",
    };
    return names[(int)letter];
}

/* Where an operand that is a plain number is kept. */
static inline uint64_t *operand_field(op *call, char letter)
{
    return letter == 'a'                    ? &call->alignment
           : letter == 'n' || letter == 'i' ? &call->arg
                                            : &call->size;
}

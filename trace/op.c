#include "trace/op.h"

#define LETTERS(text)                                                                \
    (LETTER((text)[0]) | LETTER((text)[1]) | LETTER((text)[2]) | LETTER((text)[3]) | \
     LETTER((text)[4]) | LETTER((text)[5]))
#define ROW(constant, name, api, verb, operands, ...) \
    {name, api, verb, operands, .letters = LETTERS(operands "      "), __VA_ARGS__},

SHARED_DATA const call_row CALL_ROWS[OP_KINDS] = {
#include "trace/calls.def"
};

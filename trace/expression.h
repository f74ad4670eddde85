/* The operands of a call in a text trace: integers, pointers and the casts before them. */
#pragma once

#include "trace/lexer.h"

enum {
    MAX_EXPRESSION_DEPTH = 64
};

typedef struct {
    bool is_null;
    token name;
    uint64_t offset; /* in bytes, whatever the casts say */
} pointer_operand;

static inline bool is_type_word(const token *t)
{
    return t->class >= WORD_QUALIFIER;
}

/* Stored traces may have a block with the name of a function that came later. */
static inline bool is_name(const token *t)
{
    return t->kind == TOKEN_WORD &&
           (t->class == WORD_NAME || (t->class == WORD_FUNCTION && t->value >= OP_TUNABLE));
}

bool skip_casts(lexer *lex);
/* Arithmetic wraps at 64 bits. */
bool parse_integer(lexer *lex, uint64_t *value);
bool parse_pointer(lexer *lex, pointer_operand *pointer);

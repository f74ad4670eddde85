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

/* Adds a word or a star to what is known of a type. */
void add_to_type(c_type *type, const token *word);
bool at_cast(lexer *lex);
bool skip_casts(lexer *lex);

/* Arithmetic wraps at 64 bits. */
bool parse_expression(lexer *lex, integer *value);
bool parse_integer(lexer *lex, uint64_t *value);
/* The same, up to the next '|'. */
bool parse_one_flag(lexer *lex, uint64_t *value);
/* One binary operator, with its errors reported. */
bool calculate(lexer *lex, int operation, integer *left, integer right);

/* Makes any "[index]" and ".member" that follow part of the name, as in "p[3]". */
bool parse_subscripts(lexer *lex, token *name);
/* Where the variable's value is kept, or that of the element whose index follows. NULL on error. */
uint64_t *parse_element(lexer *lex, variable *v);
bool parse_pointer(lexer *lex, pointer_operand *pointer);

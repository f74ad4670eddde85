/* The grammar of a text trace. What its names stand for is text.c's business.
 *
 *   statement = ["@" number] [[type] name "="] {cast} function "(" operands ")"
 *             | [type] name "=" NULL
 *             | type name {"," {"*"} name}
 */
#pragma once

#include "trace/expression.h"

typedef enum {
    STATEMENT_CALL,
    STATEMENT_SET_NULL,
    STATEMENT_DECLARATION,
} statement_kind;

typedef struct {
    statement_kind kind;
    op call; /* without its slot and source */
    bool has_result;
    token result;
    pointer_operand source; /* when the call takes a block */
    bool has_heap;
    token heap;
} statement;

bool parse_statement(lexer *lex, statement *s);
bool parse_heap(lexer *lex, statement *s);
/* flags.c */
bool parse_jemalloc_flags(lexer *lex, statement *s);

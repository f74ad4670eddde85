/* The grammar of one call in a text trace. What its names stand for is text.c's business, and
 * what may stand round it is that of trace/pasted/.
 *
 *   call = function "(" operands ")"
 */
#pragma once

#include "trace/expression.h"

typedef enum {
    STATEMENT_CALL,
    STATEMENT_SET_NULL,
} statement_kind;

typedef struct {
    statement_kind kind;
    op call; /* without its slot and source */
    bool has_result;
    token result;
    pointer_operand source; /* when the call takes a block */
    bool has_heap;
    token heap;
    bool is_conditional; /* it stands under an #if */
} statement;

static inline void start_statement(statement *s, uint32_t line)
{
    s->kind = STATEMENT_CALL;
    s->call = (op){.thread = MAIN_THREAD, .slot = NO_SLOT, .source = NO_SLOT, .line = line};
    s->has_result = s->has_heap = s->is_conditional = false;
}

bool parse_thread_mark(lexer *lex, op *call);
bool parse_call(lexer *lex, statement *s);
bool check_name(lexer *lex, const token *word);
bool refuse_function(lexer *lex, const token *name);
bool parse_heap(lexer *lex, statement *s);
/* flags.c */
bool parse_jemalloc_flags(lexer *lex, statement *s);

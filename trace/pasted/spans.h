/* Runs of tokens that are held, to be looked over or read more than once. */
#pragma once

#include "trace/lexer.h"

enum {
    MAX_NESTING = 64
};

typedef struct {
    const token *items;
    size_t count;
} span;

static inline span span_of(const token_list *list)
{
    return (span){list->items, list->count};
}

static inline span span_between(span s, size_t start, size_t end)
{
    return start < end && end <= s.count ? (span){s.items + start, end - start} : (span){0};
}

static inline span span_from(span s, size_t start)
{
    return span_between(s, start, s.count);
}

/* TOKEN_END outside the span, on either side. */
static inline const token *token_at(span s, size_t i)
{
    static const token end = {.kind = TOKEN_END};
    return s.items && i < s.count ? &s.items[i] : &end;
}

static inline int kind_at(span s, size_t i)
{
    return token_at(s, i)->kind;
}

/* Each takes the index of an opening bracket of any sort. */
size_t after_brackets(span s, size_t open);
span inside_brackets(span s, size_t open);
/* The index of the first such mark outside brackets, or of an unmatched closing one, or the count.
 */
size_t find_mark(span s, size_t start, int kind);
/* Takes the first item, and its comma, off a list. */
span next_item(span *list);
/* The index after a name and its subscripts and members. */
size_t after_designator(span s, size_t name);
/* Whether a call of the allocator starts here. */
bool is_call_at(span s, size_t i);
/* The first such call, or NULL. */
const token *first_call(span s);
/* Whether it is an expression over numbers and known variables. */
bool is_constant(lexer *lex, span s);

bool keep_token(lexer *lex, token_list *list, const token *t);
/* Each of these moves tokens from the lexer to the end of a list, with macros expanded. */
bool gather_brackets(lexer *lex, token_list *list);
bool gather_unexpanded(lexer *lex, token_list *list); /* brackets too, but not expanded */
/* Up to the end of the statement, or to a comma if `stops_at_comma`. Neither is taken. */
bool gather_expression(lexer *lex, token_list *list, bool stops_at_comma);
/* With all the statements inside it. */
bool gather_statement(lexer *lex, token_list *list);

/* Makes the span the next tokens, with a TOKEN_STOP after it that end_span takes. */
bool begin_span(lexer *lex, span s);
bool end_span(lexer *lex);

#include "trace/pasted/spans.h"

#include "trace/pasted/own_names.h"

static int nesting_change(int kind)
{
    return (kind == '(' || kind == '[' || kind == '{') -
           (kind == ')' || kind == ']' || kind == '}');
}

size_t find_mark(span s, size_t start, int kind)
{
    int depth = 0;
    for (size_t i = start; i < s.count; i++)
        if ((!depth && s.items[i].kind == kind) || (depth += nesting_change(s.items[i].kind)) < 0)
            return i;
    return s.count;
}

size_t after_brackets(span s, size_t open)
{
    return min_size(find_mark(s, open + 1, TOKEN_END) + 1, s.count);
}

span inside_brackets(span s, size_t open)
{
    return span_between(s, open + 1, find_mark(s, open + 1, TOKEN_END));
}

span next_item(span *list)
{
    size_t end = find_mark(*list, 0, ',');
    span item = span_between(*list, 0, end);
    *list = span_from(*list, end + 1);
    return item;
}

size_t after_designator(span s, size_t name)
{
    size_t i = name + 1;
    while (kind_at(s, i) == '[' || kind_at(s, i) == '.' || kind_at(s, i) == TOKEN_ARROW)
        i = kind_at(s, i) == '[' ? after_brackets(s, i) : min_size(i + 2, s.count);
    return i;
}

bool is_call_at(span s, size_t i)
{
    const token *t = token_at(s, i), *next = token_at(s, i + 1);
    if (is_key(t, KEY_NEW) || is_key(t, KEY_DELETE))
        return next->kind == TOKEN_WORD || next->kind == '(' || next->kind == '[';
    if (is_key(t, KEY_OPERATOR))
        return is_key(next, KEY_NEW) || is_key(next, KEY_DELETE);
    return t->class == WORD_FUNCTION && next->kind == '(' && kind_at(s, i - 1) != '.' &&
           kind_at(s, i - 1) != TOKEN_ARROW;
}

const token *first_call(span s)
{
    for (size_t i = 0; i < s.count; i++)
        if (is_call_at(s, i))
            return &s.items[i];
    return NULL;
}

bool is_constant(lexer *lex, span s)
{
    for (size_t i = 0; i < s.count; i++) {
        const token *t = &s.items[i];
        const variable *v = variable_find(&lex->variables, t);
        if (t->class == WORD_SIZEOF)
            i = kind_at(s, i + 1) == '(' ? after_brackets(s, i + 1) - 1
                                         : i + 1 + (kind_at(s, i + 1) == '*');
        else if (is_key(t, KEY_LIMITS))
            i = find_mark(s, i, '(');
        else if (is_key(t, KEY_TRUE) || is_key(t, KEY_FALSE) || is_key(t, KEY_ALIGN_VAL))
            continue;
        else if (is_name(t) ? !v || !v->is_known
                            : t->kind == TOKEN_LITERAL || t->kind == '=' ||
                                  t->kind == TOKEN_UPDATE || t->class == WORD_NULL ||
                                  t->class == WORD_FUNCTION || t->class == WORD_FLOATING)
            return false;
    }
    return s.count;
}

bool keep_token(lexer *lex, token_list *list, const token *t)
{
    if (list->count == MAX_HELD_TOKENS)
        return lexer_refuse(lex, list->items->line,
                            "the statement is longer than the limit of %d tokens", MAX_HELD_TOKENS);
    VECTOR_PUSH(list, *t);
    return true;
}

static bool gather_nested(lexer *lex, token_list *list, bool expands)
{
    token open = *peek(lex, 0);
    int depth = 0;
    do {
        if (expands && !resolve_function(lex))
            return false;
        if (next_is(lex, TOKEN_END) || next_is(lex, TOKEN_STOP))
            return lexer_fail(lex, open.line, "this '%s' is never closed", open.text);
        depth += nesting_change(peek(lex, 0)->kind);
        if (!keep_token(lex, list, take(lex)))
            return false;
    } while (depth > 0);
    return true;
}

bool gather_brackets(lexer *lex, token_list *list)
{
    return gather_nested(lex, list, true);
}

bool gather_unexpanded(lexer *lex, token_list *list)
{
    return gather_nested(lex, list, false);
}

static bool joins_operands(const token *t)
{
    return t->kind > TOKEN_LITERAL ||
           (t->kind < TOKEN_END && t->kind != ';' && t->kind != '@' && !nesting_change(t->kind));
}

/* A semicolon is optional, so a line's end is the statement's unless an operator joins the lines.
 */
static bool goes_on_next_line(lexer *lex, span so_far)
{
    if (!next_is(lex, TOKEN_NEWLINE))
        return false;
    while (peek(lex, 1)->kind == TOKEN_NEWLINE)
        take(lex);
    const token *next = peek(lex, 1);
    return (joins_operands(token_at(so_far, so_far.count - 1)) &&
            !is_step(token_at(so_far, so_far.count - 2))) ||
           (joins_operands(next) && !is_step(next));
}

bool gather_expression(lexer *lex, token_list *list, bool stops_at_comma)
{
    while (resolve_function(lex)) {
        int kind = peek(lex, 0)->kind;
        if (goes_on_next_line(lex, span_of(list)))
            take(lex);
        else if (at_end_of_statement(lex) || (kind == ',' && stops_at_comma) ||
                 nesting_change(kind) < 0)
            return !lex->failed;
        else if (!gather_brackets(lex, list))
            return false;
    }
    return false;
}

static bool gather_at_depth(lexer *lex, token_list *list, unsigned depth)
{
    skip_newlines(lex);
    if (depth > MAX_NESTING)
        return lexer_refuse(lex, lex->last_line,
                            "statements are nested deeper than the limit of %d", MAX_NESTING);
    if (!expand_macros(lex))
        return false;
    c_key key = key_of(peek(lex, 0));
    if (next_is(lex, '{'))
        return gather_brackets(lex, list);
    if (key == KEY_DO)
        return keep_token(lex, list, take(lex)) && gather_at_depth(lex, list, depth + 1) &&
               (skip_newlines(lex), gather_expression(lex, list, false)) &&
               (!next_is(lex, ';') || keep_token(lex, list, take(lex)));
    if (key != KEY_FOR && key != KEY_IF && key != KEY_WHILE && key != KEY_SWITCH) {
        if (!gather_expression(lex, list, false))
            return false;
        take_if(lex, ';');
        return keep_token(lex, list, &(token){.kind = ';', .line = lex->last_line, .text = ";"});
    }
    if (!keep_token(lex, list, take(lex)) || !gather_brackets(lex, list) ||
        !gather_at_depth(lex, list, depth + 1))
        return false;
    skip_newlines(lex);
    return key != KEY_IF || !is_key(peek(lex, 0), KEY_ELSE) ||
           (keep_token(lex, list, take(lex)) && gather_at_depth(lex, list, depth + 1));
}

bool gather_statement(lexer *lex, token_list *list)
{
    return gather_at_depth(lex, list, 0);
}

bool begin_span(lexer *lex, span s)
{
    return lexer_insert(lex,
                        &(token){.kind = TOKEN_STOP,
                                 .line = s.count ? s.items[s.count - 1].line : lex->last_line},
                        1) &&
           lexer_insert(lex, s.items, s.count);
}

bool end_span(lexer *lex)
{
    return take_if(lex, TOKEN_STOP) || lexer_expected(lex, "the end of the expression");
}

/* Telling statements apart; and blocks, jumps and if. */
#include "trace/pasted/own_names.h"
#include "trace/pasted/program.h"

#include <stdlib.h>

bool evaluate(program *p, span expression, integer *value)
{
    return begin_span(p->lex, expression) && parse_expression(p->lex, value) && end_span(p->lex);
}

/* Drops what a jump passes over. */
static void drop_until(lexer *lex, int end)
{
    for (size_t depth = 0;
         !next_is(lex, TOKEN_END) && !next_is(lex, TOKEN_STOP) && (depth || !next_is(lex, end));) {
        int kind = take(lex)->kind;
        depth += kind == '{';
        depth -= kind == '}' && depth;
    }
}

static bool read_until(program *p, int end)
{
    lexer *lex = p->lex;
    if (p->depth == MAX_NESTING)
        return lexer_refuse(lex, lex->last_line,
                            "statements are nested deeper than the limit of %d", MAX_NESTING);
    size_t outer = variables_enter(&lex->variables);
    bool ok = true;
    p->depth++;
    while (ok && !p->jump && !next_is(lex, end) && !next_is(lex, TOKEN_END) &&
           !next_is(lex, TOKEN_STOP))
        ok = read_statement(p);
    if (ok)
        drop_until(lex, end);
    p->depth--;
    variables_leave(&lex->variables, outer);
    return ok;
}

bool read_block(program *p, uint32_t line)
{
    return read_until(p, '}') &&
           (take_if(p->lex, '}') || lexer_fail(p->lex, line, "this '{' is never closed"));
}

bool run_statements(program *p, span statements)
{
    return begin_span(p->lex, statements) && read_until(p, TOKEN_STOP) && end_span(p->lex);
}

bool run_expressions(program *p, span expressions)
{
    lexer *lex = p->lex;
    if (p->depth == MAX_NESTING)
        return lexer_refuse(lex, lex->last_line,
                            "statements are nested deeper than the limit of %d", MAX_NESTING);
    bool ok = begin_span(lex, expressions);
    p->depth++;
    while (ok && !next_is(lex, TOKEN_STOP))
        ok = take_if(lex, ',') || read_statement(p);
    p->depth--;
    return ok && end_span(lex);
}

static bool read_jump(program *p, jump_kind jump)
{
    token keyword = *take(p->lex);
    token_list value = {0};
    p->lex->is_pasted = true;
    note_conditional(p, &keyword);
    if (jump <= JUMP_BREAK && !p->rounds)
        return lexer_fail(p->lex, keyword.line, "'%s' stands outside a for loop", keyword.text);
    bool ok = gather_expression(p->lex, &value, false) && skim(p, span_of(&value));
    free(value.items);
    p->jump = jump;
    return ok;
}

/* As in `!p` and `p == NULL`. */
static bool tests_for_null(span condition)
{
    size_t equal = find_mark(condition, 0, TOKEN_EQUAL);
    if (find_mark(condition, 0, TOKEN_OR) < condition.count)
        return false;
    return (kind_at(condition, 0) == '!' && is_name(token_at(condition, 1)) &&
            after_designator(condition, 1) == condition.count) ||
           token_at(condition, equal - 1)->class == WORD_NULL ||
           token_at(condition, equal + 1)->class == WORD_NULL;
}

static bool choose_branch(program *p, const token *keyword, span condition, span yes, span no)
{
    integer value;
    if (is_constant(p->lex, condition))
        return evaluate(p, condition, &value) && run_statements(p, value.bits ? yes : no);
    if (!no.count && is_guarded_free(p, condition, yes))
        return run_statements(p, yes);
    note_skipped(p, keyword->line);
    if (frees_and_gives_up(p, yes))
        return skim(p, condition) && run_statements(p, no);
    return skim(p, condition) && skip_statements(p, yes, keyword) &&
           skip_statements(p, no, keyword) &&
           (tests_for_null(condition) || check_jumps(p, yes, false)) && check_jumps(p, no, false);
}

static bool read_if(program *p)
{
    lexer *lex = p->lex;
    token keyword = *take(lex);
    token_list condition = {0}, yes = {0}, no = {0};
    lex->is_pasted = true;
    bool ok = gather_brackets(lex, &condition) && gather_statement(lex, &yes);
    skip_newlines(lex);
    if (ok && is_key(peek(lex, 0), KEY_ELSE))
        ok = take(lex) && gather_statement(lex, &no);
    ok = ok && choose_branch(p, &keyword, inside_brackets(span_of(&condition), 0), span_of(&yes),
                             span_of(&no));
    free(condition.items);
    free(yes.items);
    free(no.items);
    return ok;
}

/* After `typedef unsigned char byte`, the name is a macro, so that a byte keeps its width. */
static void define_basic_type(lexer *lex, span s)
{
    char text[256];
    if (s.count < 3 || s.count > 6 || !is_name(&s.items[s.count - 1]))
        return;
    size_t length = (size_t)snprintf(text, sizeof text, "%s", s.items[s.count - 1].text);
    for (size_t i = 1; i < s.count - 1; i++) {
        if (!is_type_word(&s.items[i]))
            return;
        length += (size_t)snprintf(text + length, sizeof text - length, " %s", s.items[i].text);
    }
    lex->is_pasted = true;
    macros_define(&lex->macros, text, s.items->line);
}

/* A typedef, a using, or the members of a struct. None makes a call, unless it has code in it. */
static bool skip_definition(program *p)
{
    lexer *lex = p->lex;
    token_list list = {0};
    bool ok = gather_expression(lex, &list, false);
    if (ok && next_is(lex, TOKEN_NEWLINE) && peek(lex, 1)->kind == '{')
        ok = take(lex) && gather_expression(lex, &list, false);
    define_basic_type(lex, span_of(&list));
    const token *call = first_call(span_of(&list));
    ok = ok &&
         (!call || lexer_refuse(lex, call->line, "a trace cannot follow a call inside a type"));
    free(list.items);
    return ok;
}

static bool at_members(lexer *lex)
{
    return peek(lex, 0)->class == WORD_OPAQUE && peek(lex, 0)->text[0] != 'v' &&
           (peek(lex, 2)->kind == '{' ||
            (peek(lex, 2)->kind == TOKEN_NEWLINE && peek(lex, 3)->kind == '{'));
}

static bool read_word(program *p, statement *s)
{
    lexer *lex = p->lex;
    int second = peek(lex, 1)->kind;
    /* Where a plain trace could have a name, a comment that looks like a #define is none. */
    if ((second == '(' || second == ';' || lex->is_pasted) && !resolve_function(lex))
        return false;
    if (!next_is(lex, TOKEN_WORD))
        return true;
    const token *word = peek(lex, 0);
    second = peek(lex, 1)->kind;
    if (second == '=')
        return read_assignment(p, s);
    if (word->class == WORD_FUNCTION && (second == '(' || !is_name(word)))
        return read_call(p, s);
    switch (key_of(word)) {
    case KEY_FOR:
        return second == '(' ? read_for(p) : read_assignment(p, s);
    case KEY_IF:
        return second == '(' ? read_if(p) : read_assignment(p, s);
    case KEY_WHILE:
        return second == '(' ? read_while(p) : read_assignment(p, s);
    case KEY_DO:
        return read_do(p);
    case KEY_SWITCH:
    case KEY_GOTO:
        return lexer_refuse(lex, word->line, "a trace cannot follow '%s'", word->text);
    case KEY_BREAK:
        return read_jump(p, JUMP_BREAK);
    case KEY_CONTINUE:
        return read_jump(p, JUMP_CONTINUE);
    case KEY_RETURN:
        return read_jump(p, JUMP_RETURN);
    case KEY_EXIT:
        return second == '(' ? read_jump(p, JUMP_EXIT) : read_assignment(p, s);
    case KEY_ENUM:
        return second == '{' || peek(lex, 2)->kind == '{' || second == TOKEN_NEWLINE ||
                       peek(lex, 2)->kind == TOKEN_NEWLINE
                   ? read_enum(p)
                   : read_assignment(p, s);
    case KEY_TYPEDEF:
        return skip_definition(p);
    case KEY_NEW:
    case KEY_DELETE:
    case KEY_OPERATOR:
        return read_call(p, s);
    case KEY_STREAM:
        return second == TOKEN_WORD || second == '*' ? read_assignment(p, s) : skim_statement(p);
    default:
        break;
    }
    if (second != '(')
        return at_members(lex) ? skip_definition(p) : read_assignment(p, s);
    function *own = function_named(p, word);
    if (own && !own->is_harmless)
        return call_function(p, own);
    if (word->hash == word_hash("main") && !p->depth) {
        token name = *take(lex);
        return read_function(p, &name);
    }
    return is_harmless_function(p, word) ? skim_statement(p) : refuse_function(lex, word);
}

/* As in `(void)malloc(1)`, `(void)p` and `((char *)p)[0] = 1`. */
static bool read_parenthesis(program *p, statement *s)
{
    lexer *lex = p->lex;
    if (!skip_casts(lex) || !resolve_function(lex))
        return false;
    return peek(lex, 0)->class == WORD_FUNCTION && peek(lex, 1)->kind == '(' ? read_call(p, s)
                                                                             : skim_statement(p);
}

bool read_statement(program *p)
{
    lexer *lex = p->lex;
    if (take_if(lex, TOKEN_NEWLINE) || take_if(lex, ';'))
        return true;
    statement s;
    start_statement(&s, lex->last_line = peek(lex, 0)->line);
    if (take_if(lex, '{'))
        return read_block(p, s.call.line);
    if (!parse_thread_mark(lex, &s.call))
        return false;
    size_t calls = p->calls;
    uint16_t thread = s.call.thread;
    const token *next = peek(lex, 0);
    if (thread != MAIN_THREAD && key_of(next) >= KEY_FOR && key_of(next) <= KEY_DO &&
        peek(lex, 1)->kind != '=')
        return lexer_fail(lex, s.call.line, "a thread mark stands before one call, not before '%s'",
                          next->text);
    bool ok = next->kind == TOKEN_WORD             ? read_word(p, &s)
              : next->kind == '('                  ? read_parenthesis(p, &s)
              : next->kind == '*' || is_step(next) ? skim_statement(p)
                                                   : parse_call(lex, &s);
    /* Only a call that was read into `s` has had the mark. */
    if (ok && thread != MAIN_THREAD && p->calls > calls && p->marked_calls <= calls)
        return lexer_fail(lex, s.call.line, "a thread mark stands before one plain call");
    return ok;
}

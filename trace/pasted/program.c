/* The reading as a whole, and the way from a statement to the trace. */
#include "trace/pasted/program.h"

#include <stdlib.h>

static bool follow_pointer(program *p, token *name)
{
    token given = *name;
    return name_of_block(p, name) ||
           lexer_refuse(p->lex, given.line,
                        "'%s' was given a value on line %u that a trace cannot follow", given.text,
                        name->line);
}

static bool follow_copies(program *p, statement *s)
{
    bool is_call = s->kind == STATEMENT_CALL;
    if (is_call && op_has_source(&s->call) && !s->source.is_null &&
        !follow_pointer(p, &s->source.name))
        return false;
    if (s->has_heap && !follow_pointer(p, &s->heap))
        return false;
    if (s->has_result && (!is_call || op_is(&s->call, MAKES_HEAP) ||
                          (op_allocates(&s->call) && !op_is(&s->call, IN_PLACE))))
        name_new_block(p, &s->result);
    return true;
}

bool hand_on(program *p, statement *s)
{
    if (p->lex->failed || (p->copies.names.count && !follow_copies(p, s)))
        return false;
    p->calls += s->kind == STATEMENT_CALL;
    p->marked_calls = s->call.thread == MAIN_THREAD ? p->marked_calls : p->calls;
    if (s->is_conditional && !p->conditional_line)
        p->conditional_line = s->call.line;
    return p->sink(p->context, s);
}

void note_conditional(program *p, const token *t)
{
    if (t->is_conditional && !p->conditional_line)
        p->conditional_line = t->line;
}

bool holds_block(program *p, const token *name)
{
    token block = *name;
    const binding *b = name_of_block(p, &block) ? scope_find(p->blocks, &block) : NULL;
    return b && b->slot != NO_SLOT && !b->freed_at;
}

/* In free(malloc(8)), the inner call is made first, and a name takes its place. */
static bool read_inner_call(program *p)
{
    lexer *lex = p->lex;
    token outer[3] = {*peek(lex, 0), *peek(lex, 1)};
    statement inner;
    start_statement(&inner, outer[0].line);
    inner.has_result = true;
    inner.result = (token){.kind = TOKEN_WORD, .line = outer[0].line, .text = "inner__"};
    inner.result.hash = word_hash(inner.result.text);
    outer[2] = inner.result;
    take(lex);
    take(lex);
    return parse_call(lex, &inner) && hand_on(p, &inner) &&
           lexer_insert(lex, outer, COUNT_OF(outer));
}

bool read_call(program *p, statement *s)
{
    lexer *lex = p->lex;
    c_key key = key_of(peek(lex, 0));
    if (key == KEY_NEW || key == KEY_DELETE || key == KEY_OPERATOR)
        return parse_new_or_delete(p, s) && hand_on(p, s);
    const token *argument = peek(lex, 2);
    if (argument->class == WORD_FUNCTION && peek(lex, 1)->kind == '(' &&
        peek(lex, 3)->kind == '(' && kind_allocates((op_kind)argument->value) &&
        !read_inner_call(p))
        return false;
    return parse_call(lex, s) && hand_on(p, s);
}

/* An #if has always been a comment to a plain trace. In a program it decides which calls are made.
 */
static bool check_conditions(program *p)
{
    return !p->conditional_line || !p->lex->is_pasted ||
           lexer_fail(p->lex, p->conditional_line,
                      "this line stands under an #if; keep only the lines that apply");
}

static void tell_of_skipped_lines(const program *p)
{
    const char *path = p->lex->lines.in->name;
    if (p->skipped_lines == 1)
        notice("%s:%u: skipped a check, output or a write; only the allocator's calls are made",
               path, p->first_skipped);
    else if (p->skipped_lines)
        notice("%s:%u: skipped checks, output or writes on this line and %zu more; only the "
               "allocator's calls are made",
               path, p->first_skipped, p->skipped_lines - 1);
}

void read_program(lexer *lex, const scope *blocks, statement_sink *sink, void *context, bool quiet)
{
    program *p = new_zeroed(1, sizeof *p);
    p->lex = lex;
    p->blocks = blocks;
    p->sink = sink;
    p->context = context;
    bool ok = true;
    while (ok && !p->jump && !next_is(lex, TOKEN_END))
        ok = take_if(lex, TOKEN_NEWLINE) || read_statement(p);
    if (ok && !lex->failed && call_lone_function(p) && check_conditions(p) && !quiet)
        tell_of_skipped_lines(p);
    for (size_t i = 0; i < p->functions.count; i++)
        free(p->functions.items[i].body.items);
    free(p->functions.items);
    free(p->casts.items);
    copies_free(&p->copies);
    free(p);
}

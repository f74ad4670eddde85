/* The functions that a pasted program defines. main is run as it is read, and another where it is
 * called, if it has no parameters. */
#include "trace/pasted/own_names.h"
#include "trace/pasted/program.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_FUNCTIONS = 256
};

function *function_named(const program *p, const token *name)
{
    for (size_t i = 0; i < p->functions.count; i++)
        if (strcmp(p->functions.items[i].name.text, name->text) == 0)
            return &p->functions.items[i];
    return NULL;
}

/* Only a main shows that they are globals, which start as NULL. */
static bool clear_global_pointers(program *p)
{
    const variable_table *table = &p->lex->variables;
    for (size_t i = 0; i < table->all.count && !p->calls; i++) {
        const variable *v = &table->all.items[i];
        if (v->type.stars && !scope_find(&p->copies.meanings, &v->name) &&
            !set_to_null(p, &v->name))
            return false;
    }
    return true;
}

static bool read_main(program *p, uint32_t line)
{
    if (p->main_line)
        return lexer_fail(p->lex, line, "line %u has a main too; keep one program", p->main_line);
    p->main_line = line;
    p->lex->variables.hidden_from = p->lex->variables.all.count;
    bool ok = clear_global_pointers(p) && read_block(p, take(p->lex)->line);
    p->jump = NO_JUMP;
    return ok;
}

/* Only globals are declared at this point, so these are all that it could change. */
static bool changes_globals(program *p, span body)
{
    const variable_table *table = &p->lex->variables;
    for (size_t i = 0; i < table->all.count; i++)
        if (changes_variables(p, body, (span){&table->all.items[i].name, 1}))
            return true;
    return false;
}

static bool keep_function(program *p, function f)
{
    if (p->functions.count == MAX_FUNCTIONS)
        return lexer_refuse(p->lex, f.name.line, "there are more than the limit of %d functions",
                            MAX_FUNCTIONS);
    if (f.name.class == WORD_FUNCTION || kind_of_own_name(&p->lex->own, f.name.text) != OP_KINDS)
        return lexer_refuse(p->lex, f.name.line,
                            "the text defines %s, which a trace calls in the target", f.name.text);
    bool ok = gather_brackets(p->lex, &f.body);
    f.is_harmless = !first_effect(p, span_of(&f.body)) && !changes_globals(p, span_of(&f.body));
    VECTOR_PUSH(&p->functions, f);
    return ok;
}

bool read_function(program *p, const token *name)
{
    lexer *lex = p->lex;
    token_list parameters = {0};
    lex->is_pasted = true;
    bool ok = gather_brackets(lex, &parameters);
    span list = inside_brackets(span_of(&parameters), 0);
    function f = {.name = *name, .has_parameters = list.count > 1};
    bool is_prototype = !first_call(list) && (!list.count || is_type_word(token_at(list, 0)) ||
                                              (list.count > 1 && is_name(token_at(list, 0))));
    free(parameters.items);
    skip_newlines(lex);
    if (!ok || (is_prototype && take_if(lex, ';')))
        return ok;
    if (!next_is(lex, '{') || p->depth)
        return lexer_fail(lex, name->line,
                          "expected a call such as 'a = malloc(32)' or 'free(a)', but found '%s'",
                          name->text);
    return strcmp(name->text, "main") == 0 ? read_main(p, name->line) : keep_function(p, f);
}

static bool run_function(program *p, function *f)
{
    variable_table *table = &p->lex->variables;
    size_t hidden_from = table->hidden_from, hidden_end = table->hidden_end;
    if (f->has_parameters)
        return lexer_refuse(p->lex, p->lex->last_line,
                            "a trace cannot follow a call of %s, which has parameters",
                            f->name.text);
    f->was_called = true;
    table->hidden_from = p->main_line || hidden_end ? hidden_from : table->all.count;
    table->hidden_end = table->all.count;
    bool ok = run_statements(p, span_of(&f->body));
    table->hidden_from = hidden_from;
    table->hidden_end = hidden_end;
    p->jump = p->jump == JUMP_EXIT ? JUMP_EXIT : NO_JUMP;
    return ok;
}

bool call_function(program *p, function *f)
{
    take(p->lex);
    return (f->has_parameters || (expect(p->lex, '(') && expect(p->lex, ')'))) &&
           run_function(p, f);
}

static bool is_mentioned(const program *p, const function *f)
{
    for (const function *other = p->functions.items;
         other < p->functions.items + p->functions.count; other++)
        for (size_t i = 0; i < other->body.count && other != f; i++)
            if (strcmp(other->body.items[i].text, f->name.text) == 0)
                return true;
    return false;
}

bool call_lone_function(program *p)
{
    function *lone = NULL;
    for (size_t i = 0; i < p->functions.count && !p->main_line; i++) {
        function *f = &p->functions.items[i];
        if (f->is_harmless || f->was_called || is_mentioned(p, f))
            continue;
        if (lone || p->calls)
            return lexer_refuse(p->lex, f->name.line, "nothing calls %s; add a main that does",
                                f->name.text);
        lone = f;
    }
    if (lone)
        p->lex->last_line = lone->name.line;
    return !lone || run_function(p, lone);
}

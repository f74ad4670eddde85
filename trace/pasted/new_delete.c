/* C++'s new and delete, as the calls of the operators that they make. */
#include "base/bits.h"
#include "trace/pasted/program.h"

#include <stdlib.h>

typedef struct {
    bool is_new, is_array, is_sized, is_aligned, is_nothrow;
    uint64_t size, alignment;
} form;

static bool take_brackets(lexer *lex)
{
    return next_is(lex, '[') && peek(lex, 1)->kind == ']' && take(lex) && take(lex);
}

/* One of the arguments that choose between the operators. */
static bool parse_tag(lexer *lex, form *f)
{
    if (is_key(peek(lex, 0), KEY_NOTHROW))
        return f->is_nothrow = take(lex);
    const variable *v = variable_find(&lex->variables, peek(lex, 0));
    if (is_key(peek(lex, next_is(lex, '(')), KEY_ALIGN_VAL) ||
        (v && v->type.is_opaque && v->is_known)) {
        f->is_aligned = true;
        return parse_integer(lex, &f->alignment);
    }
    if (f->is_new)
        return lexer_expected(lex, "std::nothrow or std::align_val_t");
    f->is_sized = true;
    return parse_integer(lex, &f->size);
}

static bool parse_more_tags(lexer *lex, form *f)
{
    while (take_if(lex, ','))
        if (!parse_tag(lex, f))
            return false;
    return expect(lex, ')');
}

static bool parse_initialiser(program *p)
{
    token_list list = {0};
    bool ok = gather_brackets(p->lex, &list);
    const token *effect = first_effect(p, span_of(&list));
    ok = ok &&
         (!effect || lexer_refuse(p->lex, effect->line, "a trace cannot follow a call inside new"));
    free(list.items);
    return ok;
}

static bool parse_new(program *p, form *f)
{
    lexer *lex = p->lex;
    c_type type = {0};
    if (take_if(lex, '(') && !(parse_tag(lex, f) && parse_more_tags(lex, f)))
        return false;
    if (!next_is(lex, TOKEN_WORD))
        return lexer_expected(lex, "a type");
    while (expand_macros(lex) &&
           (is_type_word(peek(lex, 0)) || is_name(peek(lex, 0)) || next_is(lex, '*')))
        add_to_type(&type, take(lex));
    if (!(f->size = size_of_type(type)))
        return lexer_fail(lex, lex->last_line,
                          "new takes only a basic type or a pointer type, as in new char[100]");
    for (uint64_t count; take_if(lex, '['); f->is_array = true) {
        if (!parse_integer(lex, &count) || !expect(lex, ']'))
            return false;
        if (__builtin_mul_overflow(f->size, count, &f->size))
            return lexer_fail(lex, lex->last_line,
                              "the array's size overflows, so new would throw and make no call");
    }
    return !(next_is(lex, '(') || next_is(lex, '{')) || parse_initialiser(p);
}

bool parse_new_or_delete(program *p, statement *s)
{
    lexer *lex = p->lex;
    bool is_operator = is_key(peek(lex, 0), KEY_OPERATOR) && take(lex);
    form f = {.is_new = is_key(peek(lex, 0), KEY_NEW)};
    lex->is_pasted = true;
    if (!f.is_new && !is_key(peek(lex, 0), KEY_DELETE))
        return lexer_expected(lex, "new or delete");
    s->is_conditional = take(lex)->is_conditional;
    f.is_array = take_brackets(lex);
    if (is_operator && !expect(lex, '('))
        return false;
    bool ok = !f.is_new     ? parse_pointer(lex, &s->source)
              : is_operator ? parse_integer(lex, &f.size)
                            : parse_new(p, &f);
    if (!ok || (is_operator && !parse_more_tags(lex, &f)))
        return false;
    char name[MAX_NAME_LENGTH + 1];
    snprintf(name, sizeof name, "operator_%s%s%s%s%s", f.is_new ? "new" : "delete",
             f.is_array ? "_array" : "", f.is_sized ? "_sized" : "", f.is_aligned ? "_aligned" : "",
             f.is_nothrow ? "_nothrow" : "");
    s->call.kind = (uint16_t)kind_named(name);
    s->call.size = fit_width(f.size);
    s->call.alignment = fit_alignment_to_width(f.alignment);
    return s->call.kind != OP_KINDS ||
           lexer_fail(lex, s->call.line, "C++ has no such operator delete");
}

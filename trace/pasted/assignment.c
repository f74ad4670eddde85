/* Declarations and assignments. What stands after the '=' decides whether a name is that of a block
 * or of a number, so types are optional. */
#include "trace/pasted/own_names.h"
#include "trace/pasted/program.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* A plain trace may give each of millions of blocks a type, and has no use for them. */
    MAX_PLAIN_VARIABLES = 256
};

static const char A_CALL[] = "a call such as 'a = malloc(32)' or 'free(a)'";

/* What is assigned to. */
typedef struct {
    token name;     /* with its subscripts */
    variable *v;    /* or NULL if it was not declared */
    uint64_t *bits; /* of an integer, or of what may turn out to be one; or NULL */
} target;

bool set_to_null(program *p, const token *name)
{
    statement s;
    start_statement(&s, name->line);
    s.kind = STATEMENT_SET_NULL;
    s.has_result = true;
    s.result = *name;
    return hand_on(p, &s);
}

static token element_name(const variable *array, uint64_t index)
{
    token name = array->name;
    snprintf(name.text, sizeof name.text, "%.50s[%u]", array->name.text, (unsigned)index);
    name.hash = word_hash(name.text);
    return name;
}

bool set_array_to_null(program *p, const variable *array)
{
    bool ok = true;
    for (uint64_t i = 0;
         ok && array->dimensions == 1 && array->length <= MAX_ELEMENTS && i < array->length; i++) {
        token name = element_name(array, i);
        ok = set_to_null(p, &name);
    }
    return ok;
}

static void store(const target *t, integer value)
{
    if (t->v->takes_type_of_value && t->v->type.is_opaque)
        t->v->type = (c_type){.size = value.is_long ? 8 : 4, .is_unsigned = value.is_unsigned};
    *t->bits = value_in(t->v, value.bits).bits;
    t->v->is_known |= !t->v->elements && !t->v->type.is_floating;
}

static span without_casts(span s)
{
    while (kind_at(s, 0) == '(') {
        span inside = inside_brackets(s, 0);
        if (after_brackets(s, 0) == s.count)
            s = inside;
        else if (kind_at(inside, inside.count - 1) == '*' ||
                 is_type_word(token_at(inside, inside.count - 1)))
            s = span_from(s, after_brackets(s, 0));
        else
            break;
    }
    return s;
}

static bool assign_call(program *p, statement *s, const target *t)
{
    s->result = t->name;
    s->has_result = true;
    if (t->v && !t->v->type.stars)
        variable_forget(t->v, t->name.line);
    bool ok = read_call(p, s);
    if (ok && t->v && t->v->takes_type_of_value && !t->v->type.stars && op_allocates(&s->call) &&
        !op_has(&s->call, 'r'))
        t->v->type.stars = 1;
    return ok;
}

static bool assign_constant(program *p, target *t, span value)
{
    integer number;
    note_conditional(p, &t->name);
    if (!t->v &&
        (t->v = variable_declare(&p->lex->variables, &t->name, (c_type){.is_opaque = true})))
        t->bits = &t->v->bits;
    if (!t->v)
        return lexer_fail(p->lex, t->name.line, "there are more than the limit of %d variables",
                          MAX_VARIABLES);
    if (!evaluate(p, value, &number))
        return false;
    store(t, number);
    return true;
}

static bool assign_copy(program *p, const target *t, span value)
{
    const variable *source = variable_find(&p->lex->variables, value.items);
    if (value.count == 1 && source && source->dimensions && source->type.stars)
        return lexer_refuse(p->lex, t->name.line,
                            "a trace cannot follow a second name for the array '%s'",
                            source->name.text);
    token from = value.items[0];
    note_conditional(p, &from);
    if (!begin_span(p->lex, span_from(value, 1)) || !parse_subscripts(p->lex, &from) ||
        !end_span(p->lex))
        return false;
    copy_pointer(p, &t->name, &from);
    return true;
}

static bool assign_unknown(program *p, const target *t, span value, bool may_be_pointer)
{
    const token *call = first_call(value);
    if (may_be_pointer && call &&
        (call->class != WORD_FUNCTION || kind_allocates((op_kind)call->value)))
        return lexer_refuse(
            p->lex, call->line,
            "a trace cannot follow what becomes of this block; assign it to a name first");
    if (may_be_pointer && kind_at(value, 0) == '&' && t->v && t->v->type.stars > 1)
        return lexer_refuse(p->lex, t->name.line, "a trace cannot follow the address of a pointer");
    note_skipped(p, t->name.line);
    if (!skim(p, value))
        return false;
    if (t->v && !t->v->type.stars)
        variable_forget(t->v, t->name.line);
    if (may_be_pointer)
        lose_pointer(p, &t->name);
    return true;
}

static bool assign_value(program *p, statement *s, target *t, span value)
{
    lexer *lex = p->lex;
    span bare = without_casts(value);
    const token *first = token_at(bare, 0);
    bool may_be_pointer = !t->v || t->v->type.stars || (t->v->type.is_opaque && !t->v->is_known) ||
                          holds_block(p, &t->name);
    bool may_be_number = t->v ? t->bits != NULL : !strpbrk(t->name.text, "[.");
    bool is_zero = bare.count == 1 && first->kind == TOKEN_NUMBER && !first->value;
    lex->is_pasted = true;
    if (!value.count)
        return lexer_expected(lex, A_CALL);
    if (is_call_at(bare, 0) &&
        (first->class != WORD_FUNCTION || after_brackets(bare, 1) == bare.count))
        return begin_span(lex, bare) && assign_call(p, s, t) && end_span(lex);
    if (may_be_pointer && (is_zero || (bare.count == 1 && first->class == WORD_NULL)))
        return set_to_null(p, &t->name) &&
               (!is_zero || !may_be_number || assign_constant(p, t, value));
    if (may_be_number && is_constant(lex, value)) {
        if (holds_block(p, &t->name))
            lose_pointer(p, &t->name);
        return assign_constant(p, t, value);
    }
    if (may_be_pointer && is_name(first) && after_designator(bare, 0) == bare.count &&
        !is_inside_block(p, bare)) {
        if (t->bits)
            variable_forget(t->v, t->name.line);
        return assign_copy(p, t, bare);
    }
    return assign_unknown(p, t, value, may_be_pointer);
}

/* After the '='. A plain call is read straight from the lexer, and anything else is gathered. */
static bool read_value(program *p, statement *s, target *t)
{
    lexer *lex = p->lex;
    skip_newlines(lex);
    p->casts.count = 0;
    while (at_cast(lex)) {
        /* A cast to a pointer changes no number, so it need not be kept. */
        if (peek(lex, 2)->kind == '*' && peek(lex, 3)->kind == ')')
            lex->taken += 4;
        else if (!gather_unexpanded(lex, &p->casts))
            return false;
    }
    if (!resolve_function(lex))
        return false;
    const token *next = peek(lex, 0);
    if (next->class == WORD_FUNCTION && (peek(lex, 1)->kind == '(' || !is_name(next)))
        return assign_call(p, s, t);
    if (next->class == WORD_NULL)
        return take(lex) && set_to_null(p, &t->name);
    token_list value = {0};
    bool ok = lexer_insert(lex, p->casts.items, p->casts.count) &&
              gather_expression(lex, &value, true) && assign_value(p, s, t, span_of(&value));
    free(value.items);
    return ok;
}

static span without_newlines(token_list *list)
{
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].kind != TOKEN_NEWLINE)
            list->items[kept++] = list->items[i];
    list->count = kept;
    return span_of(list);
}

static void make_elements(variable *v)
{
    if (v->dimensions == 1 && !v->type.stars && !v->type.is_floating && v->length &&
        v->length <= MAX_ELEMENTS) {
        v->elements = new_zeroed((size_t)v->length, sizeof *v->elements);
        v->is_known = true;
    }
}

static bool assign_list(program *p, const statement *start, target *t, span list)
{
    variable *v = t->v;
    statement s = *start;
    if (!v || v->dimensions > 1 ||
        (v->type.is_opaque && !v->type.stars && kind_at(list, 0) == '{') ||
        (!v->dimensions && find_mark(list, 0, ',') < list.count))
        return skip_statements(p, list, &(token){.line = t->name.line, .text = "{"});
    if (!v->dimensions)
        return assign_value(
            p, &s, t, list.count ? list : (span){&(token){.kind = TOKEN_NUMBER, .text = "0"}, 1});
    if (!v->length)
        for (span rest = list; rest.count; next_item(&rest))
            v->length++;
    make_elements(v);
    bool ok = !v->type.stars || set_array_to_null(p, v);
    for (uint64_t i = 0; ok && list.count && i < v->length; i++) {
        span item = next_item(&list);
        target element = {element_name(v, i), v, v->elements ? &v->elements[i] : NULL};
        start_statement(&s, item.count ? item.items->line : t->name.line);
        ok = assign_value(p, &s, &element, item);
    }
    return ok;
}

static bool read_dimensions(program *p, variable *array)
{
    bool ok = true;
    array->length = 1;
    while (ok && next_is(p->lex, '[')) {
        token_list list = {0};
        integer length = {0};
        ok = gather_brackets(p->lex, &list);
        span inside = inside_brackets(span_of(&list), 0);
        ok = ok && (is_constant(p->lex, inside) ? evaluate(p, inside, &length) : skim(p, inside));
        array->length *= length.bits;
        array->dimensions++;
        free(list.items);
    }
    return ok;
}

/* Blocks are known by name alone, so an inner pointer would take the place of an outer one. */
static bool check_hiding(program *p, const token *name)
{
    variable_table *table = &p->lex->variables;
    const variable *outer = variable_find_any(table, name);
    return !outer || outer >= table->all.items + table->block_start ||
           !(holds_block(p, name) || (outer->dimensions && outer->type.stars)) ||
           lexer_refuse(p->lex, name->line, "'%s' hides the pointer of line %u; rename one of them",
                        name->text, outer->name.line);
}

/* From after the name that is declared. */
static bool read_declarator(program *p, statement *s, const token *name, c_type type,
                            bool is_static, bool is_auto)
{
    lexer *lex = p->lex;
    variable array = {0};
    if (!check_name(lex, name) || !check_hiding(p, name) || !read_dimensions(p, &array))
        return false;
    target t = {.name = *name};
    if (lex->is_pasted || lex->variables.all.count < MAX_PLAIN_VARIABLES ||
        variable_find(&lex->variables, name))
        t.v = variable_declare(&lex->variables, name, type);
    if (t.v) {
        t.v->dimensions = array.dimensions;
        t.v->length = array.length;
        t.v->takes_type_of_value = is_auto;
        t.bits = type.stars || array.dimensions ? NULL : &t.v->bits;
    }
    bool has_value = take_if(lex, '=');
    if (has_value)
        skip_newlines(lex);
    if (next_is(lex, '{')) {
        token_list list = {0};
        bool ok = gather_brackets(lex, &list) &&
                  assign_list(p, s, &t, inside_brackets(without_newlines(&list), 0));
        free(list.items);
        return ok;
    }
    if (has_value || !t.v)
        return !has_value || read_value(p, s, &t);
    make_elements(t.v);
    /* What is static starts as zero. */
    if (!is_static && p->depth)
        return true;
    t.v->is_known |= t.bits && !type.is_opaque && !type.is_floating;
    return !type.stars || set_array_to_null(p, t.v);
}

/* Those of C++'s library that are no templates. */
static bool is_allocating_class(const token *word)
{
    return strstr(word->text, "string") || strstr(word->text, "stream") ||
           strcmp(word->text, "thread") == 0;
}

/* Any words may make up the type, but a declaration without '=' must start with a known one or end
 * in ';', or else every line of prose would pass for one. */
static bool read_declaration(program *p, statement *s)
{
    lexer *lex = p->lex;
    bool is_typed = is_type_word(peek(lex, 0)), is_static = false, is_constant_value = false,
         is_auto = false;
    c_type type = {0};
    token name = *take(lex);
    for (bool has_name = true;;) {
        if (lex->is_pasted && !expand_macros(lex))
            return false;
        const token *next = peek(lex, 0);
        if (is_name(next) || is_type_word(next) || next->kind == '*') {
            if (has_name && lex->is_pasted && next->kind != '*' && is_allocating_class(&name))
                return lexer_refuse(
                    lex, name.line,
                    "a trace cannot follow an object of the type %s, which may allocate",
                    name.text);
            if (has_name) {
                add_to_type(&type, &name);
                bool qualifies = name.class == WORD_QUALIFIER || is_key(&name, KEY_STORAGE);
                is_static |= qualifies && name.text[0] == 's';
                is_constant_value |= qualifies && name.text[0] == 'c';
                is_auto |= is_key(&name, KEY_AUTO);
            }
            name = *take(lex);
            if (!(has_name = name.kind == TOKEN_WORD))
                type.stars++;
            continue;
        }
        if (next->kind == TOKEN_NEWLINE && !has_name && take(lex))
            continue;
        if (next->kind == TOKEN_NEWLINE && is_type_word(&name) && peek(lex, 2)->kind == '(' &&
            take(lex))
            continue;
        if (next->class == WORD_FUNCTION && peek(lex, 1)->kind == '(' && !p->depth &&
            is_type_word(peek(lex, 2)))
            name = *take(lex), has_name = true, next = peek(lex, 0);
        if (!has_name)
            return lexer_expected(lex, "a name");
        if (next->kind == '(' && name.class != WORD_FUNCTION && p->depth)
            return lexer_refuse(lex, name.line,
                                "a trace cannot follow the method or constructor '%s'", name.text);
        if (next->kind == '(')
            return read_function(p, &name);
        if (next->kind == '<')
            return lexer_refuse(
                lex, name.line,
                "a trace cannot follow the template %s, which may allocate; use an array",
                name.text);
        bool has_value = next->kind == '=' || next->kind == '[' || next->kind == '{';
        if (!has_value && !((is_typed || next->kind == ';' || type.stars) &&
                            (at_end_of_statement(lex) || next->kind == ',')))
            return lexer_expected(lex, A_CALL);
        /* It would start afresh each time round. */
        if (is_static && !is_constant_value &&
            (p->rounds || (lex->variables.hidden_end && p->main_line)))
            return lexer_refuse(
                lex, name.line,
                "a trace cannot follow the static variable '%s'; declare it outside", name.text);
        if (!read_declarator(p, s, &name, type, is_static, is_auto))
            return false;
        if (!take_if(lex, ','))
            return true;
        skip_newlines(lex);
        start_statement(s, peek(lex, 0)->line);
        type.stars = 0;
        has_name = false;
    }
}

static bool read_update(program *p, const target *t)
{
    lexer *lex = p->lex;
    int operation = (int)take(lex)->value;
    token_list list = {0};
    integer left, right;
    note_conditional(p, &t->name);
    bool ok = gather_expression(lex, &list, true);
    if (ok && t->bits && t->v->is_known && is_constant(lex, span_of(&list))) {
        left = value_in(t->v, *t->bits);
        if ((ok = evaluate(p, span_of(&list), &right) && calculate(lex, operation, &left, right)))
            store(t, left);
    } else {
        ok = ok && assign_unknown(p, t, span_of(&list), !t->bits);
    }
    free(list.items);
    return ok;
}

static bool at_write_into_block(program *p, bool *is_write)
{
    lexer *lex = p->lex;
    token_list list = {0};
    bool ok = keep_token(lex, &list, take(lex));
    while (ok && (next_is(lex, '[') || next_is(lex, '.') || next_is(lex, TOKEN_ARROW))) {
        if (!next_is(lex, '['))
            ok = keep_token(lex, &list, take(lex));
        ok = ok && gather_brackets(lex, &list); /* or the one word after a dot */
    }
    *is_write = ok && (is_inside_block(p, span_of(&list)) ||
                       !(next_is(lex, '=') || next_is(lex, TOKEN_UPDATE)));
    ok = ok && lexer_insert(lex, list.items, list.count);
    free(list.items);
    return ok;
}

bool read_assignment(program *p, statement *s)
{
    lexer *lex = p->lex;
    const token *second = peek(lex, 1);
    bool has_subscripts = second->kind == '[' || second->kind == '.' || second->kind == TOKEN_ARROW,
         is_write = is_step(second);
    if (!has_subscripts && !is_write && second->kind != '=' && second->kind != TOKEN_UPDATE)
        return second->kind == TOKEN_WORD || second->kind == '*' || second->kind == '<' ||
                       is_type_word(peek(lex, 0))
                   ? read_declaration(p, s)
                   : take(lex) && lexer_expected(lex, A_CALL);
    if (has_subscripts && !at_write_into_block(p, &is_write))
        return false;
    if (is_write)
        return skim_statement(p);
    target t = {.name = *take(lex)};
    t.v = variable_find(&lex->variables, &t.name);
    if (!check_name(lex, &t.name))
        return false;
    if (t.v && !t.v->type.stars &&
        (has_subscripts ? t.v->elements && !t.v->type.is_opaque : !t.v->dimensions)) {
        if (!(t.bits = parse_element(lex, t.v)))
            return false;
    } else if (has_subscripts && !parse_subscripts(lex, &t.name)) {
        return false;
    }
    bool ok =
        next_is(lex, TOKEN_UPDATE) ? read_update(p, &t) : expect(lex, '=') && read_value(p, s, &t);
    take_if(lex, ',');
    return ok;
}

bool read_enum(program *p)
{
    lexer *lex = p->lex;
    token_list list = {0};
    integer value = {0};
    take(lex);
    take_if(lex, TOKEN_WORD);
    skip_newlines(lex);
    bool ok = next_is(lex, '{') ? gather_brackets(lex, &list) : lexer_expected(lex, "'{'");
    for (span rest = inside_brackets(without_newlines(&list), 0); ok && rest.count; value.bits++) {
        span item = next_item(&rest);
        if (!is_name(token_at(item, 0)) || (item.count > 1 && kind_at(item, 1) != '='))
            ok = lexer_fail(lex, lex->last_line,
                            "expected a name, or a name and its value, in the enum");
        ok = ok && (item.count == 1 || evaluate(p, span_from(item, 2), &value));
        variable *v =
            ok ? variable_declare(&lex->variables, item.items,
                                  (c_type){.size = value.bits + INT32_MAX < UINT32_MAX ? 4 : 8})
               : NULL;
        if (v) {
            v->bits = value.bits;
            v->is_known = true;
        }
    }
    free(list.items);
    return ok;
}

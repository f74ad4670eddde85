/* What may be skipped: checks, output, and writes into blocks. A call inside one is still made, and
 * a variable that one changes is no longer known. */
#include "trace/pasted/program.h"

#include <stdlib.h>
#include <string.h>

/* They neither take nor give a block that the program sees. */
static const char HARMLESS[] =
    " assert static_assert _Static_assert configASSERT mi_assert printf fprintf sprintf snprintf"
    " dprintf puts fputs putchar fputc putc perror fflush setbuf setvbuf write strerror"
    " malloc_printf memset memcpy memmove memcmp bzero explicit_bzero strcpy strncpy strcat"
    " strlen strcmp strncmp getchar sleep usleep getpid getpagesize sysconf time clock"
    " clock_gettime gettimeofday rand srand random srandom atoi atol strtoul alignof _Alignof"
    " mi_version mm_init mem_init rpmalloc_initialize rpmalloc_finalize ";

void note_skipped(program *p, uint32_t line)
{
    p->lex->is_pasted = true;
    p->first_skipped = p->first_skipped ? p->first_skipped : line;
    p->skipped_lines += line > p->last_skipped;
    p->last_skipped = line > p->last_skipped ? line : p->last_skipped;
}

bool is_harmless_function(const program *p, const token *name)
{
    const function *own = function_named(p, name);
    if (own)
        return own->is_harmless;
    char word[sizeof name->text + 2];
    snprintf(word, sizeof word, " %s ", name->text);
    return strstr(HARMLESS, word) || strncmp(name->text, "ASSERT_", 7) == 0 ||
           strncmp(name->text, "EXPECT_", 7) == 0;
}

static bool is_unknown_call_at(const program *p, span s, size_t i)
{
    int before = kind_at(s, i - 1);
    /* A method, or a call through a pointer, may be anything whatever its name. */
    bool ends_pointer = kind_at(s, i) == ']' || (kind_at(s, i) == ')' && kind_at(s, i - 2) == '*' &&
                                                 kind_at(s, i - 3) == '(');
    if (kind_at(s, i + 1) == '(' && (before == '.' || before == TOKEN_ARROW || ends_pointer))
        return true;
    return is_name(&s.items[i]) && is_key(&s.items[i], KEY_NONE) && kind_at(s, i + 1) == '(' &&
           !is_key(token_at(s, i - 4), KEY_LIMITS) && !is_harmless_function(p, &s.items[i]);
}

const token *first_effect(program *p, span s)
{
    for (size_t i = 0; i < s.count; i++)
        if (is_call_at(s, i) || is_unknown_call_at(p, s, i))
            return &s.items[i];
    return NULL;
}

static bool starts_designator(span s, size_t i)
{
    return is_name(token_at(s, i)) && kind_at(s, i - 1) != '.' && kind_at(s, i - 1) != TOKEN_ARROW;
}

bool is_inside_block(program *p, span designator)
{
    const variable *v = variable_find(&p->lex->variables, designator.items);
    size_t end = after_designator(designator, 0);
    unsigned levels = 0;
    if (find_mark(span_between(designator, 0, end), 0, TOKEN_ARROW) < end)
        return true;
    for (size_t i = 1; kind_at(designator, i) == '['; i = after_brackets(designator, i))
        levels++;
    if (!v)
        return false;
    return v->type.stars
               ? levels >= v->dimensions + v->type.stars && kind_at(designator, end - 2) != '.'
               : levels && !v->elements && !v->type.is_opaque;
}

/* As in `*p = 1`, where `char *p = q` has a type before the star. */
static bool is_dereferenced(span s, size_t i)
{
    size_t before = i - 1;
    while (kind_at(s, before) == '*')
        before--;
    return before != i - 1 && kind_at(s, before) != TOKEN_WORD;
}

static bool is_written_at(program *p, span s, size_t i)
{
    if (!starts_designator(s, i) || is_inside_block(p, span_from(s, i)))
        return false;
    const token *after = token_at(s, after_designator(s, i));
    if (is_step(after) || (is_step(token_at(s, i - 2)) && kind_at(s, i - 1) == kind_at(s, i - 2)))
        return true;
    return (after->kind == '=' || after->kind == TOKEN_UPDATE) && !is_dereferenced(s, i);
}

static bool mentions(span s, const token *name)
{
    for (size_t i = 0; i < s.count; i++)
        if (s.items[i].kind == TOKEN_WORD && strcmp(s.items[i].text, name->text) == 0)
            return true;
    return false;
}

bool changes_variables(program *p, span s, span only_these)
{
    for (size_t i = 0; i < s.count; i++)
        if (is_written_at(p, s, i) && (!only_these.count || mentions(only_these, &s.items[i])))
            return true;
    return false;
}

static bool is_address_at(span s, size_t i)
{
    int before = kind_at(s, i - 2);
    return kind_at(s, i - 1) == '&' && before != TOKEN_WORD && before != TOKEN_NUMBER &&
           before != ']';
}

/* Whether this is where memset or its like writes. */
static bool is_destination_at(span s, size_t i)
{
    size_t name = i - 2 - (kind_at(s, i - 1) == '&');
    const char *function = token_at(s, name)->text;
    return kind_at(s, name + 1) == '(' &&
           (strstr(function, "bzero") ||
            (strncmp(function, "mem", 3) == 0 && strcmp(function, "memcmp") != 0));
}

/* Clearing an array of pointers before its first use is the one such write that is followed. */
static bool overwrite_pointers(program *p, span s, size_t i, const variable *v)
{
    token first = v->name;
    snprintf(first.text, sizeof first.text, "%.60s[0]", v->name.text);
    first.hash = word_hash(first.text);
    const token *fill = token_at(s, i + 2);
    bool clears =
        (fill->kind == TOKEN_NUMBER && !fill->value) || strstr(token_at(s, i - 2)->text, "bzero");
    if (clears && kind_at(s, i - 1) != '&' && !holds_block(p, &first))
        return set_array_to_null(p, v);
    return lexer_refuse(p->lex, s.items[i].line,
                        "a trace cannot follow this write over the pointers in '%s'", v->name.text);
}

/* Takes account of what skipped code may do to the variable at this token. */
static bool forget_at(program *p, span s, size_t i)
{
    const token *name = token_at(s, i);
    if (!starts_designator(s, i))
        return true;
    variable *v = variable_find(&p->lex->variables, name);
    bool is_whole = after_designator(s, i) == i + 1, is_written = is_written_at(p, s, i);
    if (v && !v->type.stars) {
        if (is_written || is_address_at(s, i) ||
            (v->elements && is_whole && kind_at(s, i + 1) == ','))
            variable_forget(v, name->line);
        if (!v->type.is_opaque)
            return true;
    }
    if (v && is_whole && is_destination_at(s, i) && v->type.stars &&
        v->type.stars + v->dimensions + is_address_at(s, i) > 1)
        return overwrite_pointers(p, s, i, v);
    if (is_written && is_whole)
        lose_pointer(p, name);
    return !is_written || is_whole || !v || !v->type.stars ||
           lexer_refuse(p->lex, name->line,
                        "a trace cannot follow this change to a pointer in '%s'", name->text);
}

bool skip_statements(program *p, span s, const token *keyword)
{
    const token *effect = first_effect(p, s);
    if (effect && effect->class == WORD_NAME && is_key(effect, KEY_NONE))
        return refuse_function(p->lex, effect);
    if (effect)
        return lexer_refuse(p->lex, keyword->line,
                            "a trace cannot follow this '%s' round the call of %s on line %u; it "
                            "follows for and if on constants",
                            keyword->text, effect->text, effect->line);
    for (size_t i = 0; i < s.count; i++)
        if (!forget_at(p, s, i))
            return false;
    return true;
}

static bool only_asks(const token *call)
{
    return call->class == WORD_FUNCTION &&
           (CALL_ROWS[call->value].verb == MEASURE || CALL_ROWS[call->value].verb == ASK);
}

/* The end of the call that starts here, or of the assignment of its result. 0 if there is none. */
static size_t end_of_call(program *p, span s, size_t i)
{
    size_t target_end = after_designator(s, i), comma = find_mark(s, i, ',');
    if (is_call_at(s, i))
        return s.items[i].class == WORD_FUNCTION ? after_brackets(s, i + 1) : comma;
    bool assigns =
        starts_designator(s, i) && kind_at(s, target_end) == '=' && is_written_at(p, s, i);
    return assigns && first_call(span_between(s, target_end, comma)) ? comma : 0;
}

bool skim(program *p, span s)
{
    bool may_be_unused = false, has_changed_heap = false;
    for (size_t i = 0; i < s.count; i++) {
        const token *t = &s.items[i];
        size_t end = t->kind == TOKEN_WORD ? end_of_call(p, s, i) : 0;
        may_be_unused |=
            t->kind == TOKEN_AND || t->kind == TOKEN_OR || t->kind == '?' || t->kind == '{';
        if (t->class == WORD_SIZEOF && kind_at(s, i + 1) == '(') {
            i = after_brackets(s, i + 1) - 1;
        } else if (end) {
            const token *call = first_call(span_from(s, i));
            if (may_be_unused || (has_changed_heap && !only_asks(call)))
                return lexer_refuse(p->lex, call->line,
                                    "only a run can tell whether and when this %s is called; give "
                                    "it a statement of its own",
                                    call->text);
            has_changed_heap |= !only_asks(call);
            if (!run_expressions(p, span_between(s, i, end)))
                return false;
            i = end - 1;
        } else if (is_unknown_call_at(p, s, i)) {
            return t->kind == TOKEN_WORD && starts_designator(s, i)
                       ? refuse_function(p->lex, t)
                       : lexer_refuse(
                             p->lex, t->line,
                             "a trace cannot follow a method, or a call through a pointer");
        } else if (!forget_at(p, s, i)) {
            return false;
        }
    }
    return true;
}

static bool skim_gathered(program *p, span s)
{
    integer ignored;
    const token *call = first_call(s);
    size_t equal = find_mark(s, 0, '=');
    if (is_constant(p->lex, s) && (is_step(s.items) || is_step(token_at(s, s.count - 2))))
        return evaluate(p, s, &ignored);
    if (call && equal < s.count && !only_asks(call))
        return lexer_refuse(
            p->lex, call->line,
            "a trace cannot follow a block that is kept there; keep it in a variable or an array");
    const variable *v = variable_find(&p->lex->variables, token_at(s, 1));
    if (kind_at(s, 0) == '*' && v && (v->type.stars + v->dimensions > 1 || v->elements) &&
        equal == 2)
        return lexer_refuse(p->lex, s.items->line, "a trace cannot follow this write through '%s'",
                            v->name.text);
    if (s.count > 1)
        note_skipped(p, s.items->line);
    return skim(p, s);
}

bool skim_statement(program *p)
{
    token_list list = {0};
    bool ok = gather_expression(p->lex, &list, true) && skim_gathered(p, span_of(&list));
    free(list.items);
    take_if(p->lex, ',');
    return ok;
}

bool ends_with_success(span s, size_t i)
{
    const token *status = token_at(s, i + 1 + (kind_at(s, i + 1) == '('));
    return status->kind == ';' || (status->kind == TOKEN_NUMBER && !status->value) ||
           strcmp(status->text, "EXIT_SUCCESS") == 0;
}

bool check_jumps(program *p, span s, bool is_loop)
{
    for (size_t i = 0; i < s.count; i++) {
        const token *t = &s.items[i];
        if ((!is_loop && (is_key(t, KEY_BREAK) || is_key(t, KEY_CONTINUE))) ||
            is_key(t, KEY_GOTO) ||
            ((is_key(t, KEY_RETURN) || is_key(t, KEY_EXIT)) && ends_with_success(s, i)))
            return lexer_refuse(p->lex, t->line, "only a run can tell whether this '%s' is reached",
                                t->text);
    }
    return true;
}

/* A for loop is unrolled as it is read. Any other loop is skipped if it makes no call. */
#include "trace/pasted/program.h"

#include <stdlib.h>

typedef struct {
    token keyword;
    span condition, step, body;
} loop;

static bool test(program *p, const loop *l, bool *goes_on)
{
    integer value = {.bits = 1};
    bool ok = !l->condition.count || evaluate(p, l->condition, &value);
    *goes_on = value.bits;
    return ok;
}

static bool refuse_length(program *p, const loop *l)
{
    return lexer_refuse(p->lex, l->keyword.line, "the loop%s runs more than the limit of %d times",
                        p->rounds > 1 ? ", with those round it," : "", MAX_ROUNDS);
}

/* Runs the head alone and then undoes it, so that too long a loop is refused before its first call.
 */
static bool count_rounds(program *p, const loop *l, size_t most, size_t *rounds)
{
    variable_table *table = &p->lex->variables;
    size_t count = table->all.count;
    uint64_t *saved = new_zeroed(count + 1, sizeof *saved);
    for (size_t i = 0; i < count; i++)
        saved[i] = table->all.items[i].bits;
    bool ok = true, goes_on;
    for (*rounds = 0; ok && *rounds <= most && (ok = test(p, l, &goes_on)) && goes_on; ++*rounds)
        ok = run_expressions(p, l->step);
    for (size_t i = 0; i < count; i++)
        table->all.items[i].bits = saved[i];
    free(saved);
    return ok;
}

/* Whether the head alone says how often the loop runs, and changes only plain integers. */
static bool has_constant_bounds(program *p, const loop *l)
{
    for (size_t i = 0; i < l->step.count; i++) {
        const variable *v = variable_find(&p->lex->variables, &l->step.items[i]);
        if (l->step.items[i].kind == TOKEN_WORD &&
            !is_constant(p->lex, span_between(l->step, i, i + 1)))
            return false;
        if (v && v->elements)
            return false;
    }
    for (size_t i = 0; i < l->body.count && !l->condition.count; i++)
        if (is_key(&l->body.items[i], KEY_BREAK))
            return false;
    return !changes_variables(p, l->body, l->condition) && !changes_variables(p, l->body, l->step);
}

static bool unroll(program *p, const loop *l)
{
    size_t outer = p->rounds, factor = max_size(outer, 1), most = MAX_ROUNDS / factor, expected = 0;
    if (has_constant_bounds(p, l) && !count_rounds(p, l, most, &expected))
        return false;
    bool ok = expected <= most || refuse_length(p, l), goes_on;
    for (size_t round = 1; ok && (ok = test(p, l, &goes_on)) && goes_on; round++) {
        if (round > most)
            return refuse_length(p, l);
        p->rounds = factor * max_size(round, expected);
        ok = run_statements(p, l->body);
        p->rounds = outer;
        jump_kind jump = p->jump;
        p->jump = jump <= JUMP_BREAK ? NO_JUMP : jump;
        if (jump >= JUMP_BREAK)
            break;
        ok = ok && run_expressions(p, l->step);
    }
    return ok;
}

static bool skip_loop(program *p, const loop *l)
{
    note_skipped(p, l->keyword.line);
    return skip_statements(p, l->condition, &l->keyword) &&
           skip_statements(p, l->step, &l->keyword) && skip_statements(p, l->body, &l->keyword) &&
           check_jumps(p, l->body, true);
}

static bool run_for(program *p, loop *l, span head)
{
    size_t first = find_mark(head, 0, ';'), second = find_mark(head, first + 1, ';');
    if (second >= head.count)
        return lexer_refuse(p->lex, l->keyword.line,
                            "a for loop needs three parts, as in for (i = 0; i < 8; i++)");
    l->condition = span_between(head, first + 1, second);
    l->step = span_from(head, second + 1);
    if (!run_expressions(p, span_between(head, 0, first)))
        return false;
    /* One that only fills or checks a block may be of any length. */
    bool is_idle =
        !first_effect(p, head) && !first_effect(p, l->body) &&
        (!changes_variables(p, l->body, (span){0}) || !is_constant(p->lex, l->condition));
    return is_idle ? skip_loop(p, l) : unroll(p, l);
}

static bool read_loop(program *p, bool is_for)
{
    lexer *lex = p->lex;
    loop l = {.keyword = *take(lex)};
    token_list head = {0}, body = {0};
    lex->is_pasted = true;
    bool ok = gather_brackets(lex, &head) && gather_statement(lex, &body);
    l.condition = inside_brackets(span_of(&head), 0);
    l.body = span_of(&body);
    size_t outer = variables_enter(&lex->variables);
    ok = ok && (is_for ? run_for(p, &l, l.condition) : skip_loop(p, &l));
    variables_leave(&lex->variables, outer);
    free(head.items);
    free(body.items);
    return ok;
}

bool read_for(program *p)
{
    return read_loop(p, true);
}

bool read_while(program *p)
{
    return read_loop(p, false);
}

/* Macros wrap their statements in `do { } while (0)`. */
bool read_do(program *p)
{
    lexer *lex = p->lex;
    loop l = {.keyword = *take(lex)};
    token_list head = {0}, body = {0};
    lex->is_pasted = true;
    bool ok = gather_statement(lex, &body);
    skip_newlines(lex);
    ok = ok && (is_key(peek(lex, 0), KEY_WHILE) ? take(lex) && gather_brackets(lex, &head)
                                                : lexer_expected(lex, "'while'"));
    l.condition = inside_brackets(span_of(&head), 0);
    l.body = span_of(&body);
    const token *only = token_at(l.condition, 0);
    if (ok && l.condition.count == 1 &&
        (is_key(only, KEY_FALSE) || (only->kind == TOKEN_NUMBER && !only->value))) {
        size_t outer = p->rounds;
        p->rounds = max_size(outer, 1);
        ok = run_statements(p, l.body);
        p->rounds = outer;
        p->jump = p->jump <= JUMP_BREAK ? NO_JUMP : p->jump;
    } else {
        ok = ok && skip_loop(p, &l);
    }
    free(head.items);
    free(body.items);
    return ok;
}

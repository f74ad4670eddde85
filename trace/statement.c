#include "trace/statement.h"

#include "base/bits.h"

#include "trace/directives.h"
#include "trace/operands.h"

bool parse_thread_mark(lexer *lex, op *call)
{
    if (!take_if(lex, '@'))
        return true;
    if (!next_is(lex, TOKEN_NUMBER))
        return lexer_expected(lex, "a thread number after '@'");
    const token *number = take(lex);
    if (number->value < MAIN_THREAD || number->value > MAX_THREAD)
        return lexer_fail(lex, number->line, "there is no thread %s; threads are %d to %d",
                          number->text, MAIN_THREAD, MAX_THREAD);
    call->thread = (uint16_t)number->value;
    return true;
}

bool check_name(lexer *lex, const token *word)
{
    return is_name(word) ||
           lexer_fail(lex, word->line, "'%s' is reserved and cannot name a block", word->text);
}

static bool parse_address(lexer *lex, statement *s)
{
    if (!skip_casts(lex))
        return false;
    bool is_wrapped = take_if(lex, '(');
    if (!take_if(lex, '&') || !next_is(lex, TOKEN_WORD))
        return lexer_expected(lex, "'&' and a name, as in posix_memalign(&p, 64, 100)");
    s->result = *take(lex);
    s->has_result = true;
    return check_name(lex, &s->result) && parse_subscripts(lex, &s->result) &&
           (!is_wrapped || expect(lex, ')'));
}

static bool parse_tunable(lexer *lex, op *call)
{
    const token *name = peek(lex, 0);
    call->arg = name->kind == TOKEN_WORD ? tunable_named(name->text, strlen(name->text)) : TUNABLES;
    return call->arg < TUNABLES ? take(lex) != NULL : lexer_expected(lex, TUNABLE_LIST);
}

bool parse_heap(lexer *lex, statement *s)
{
    if (!is_name(peek(lex, 0)))
        return lexer_expected(lex, "a heap's name");
    s->heap = *take(lex);
    s->has_heap = true;
    return parse_subscripts(lex, &s->heap);
}

static bool parse_up_to(lexer *lex, uint64_t most, char letter, uint64_t *value)
{
    return parse_integer(lex, value) &&
           (*value <= most || lexer_fail(lex, lex->last_line, "the %s may be at most %zu",
                                         operand_name(letter), (size_t)most));
}

static bool parse_operand(lexer *lex, char letter, statement *s)
{
    uint64_t value = 0;
    bool ok;
    switch (letter) {
    case 'h':
        return parse_heap(lex, s);
    case 'x':
        return parse_jemalloc_flags(lex, s);
    case 'b':
        ok = parse_up_to(lex, 1, letter, &value);
        s->call.size = (size_t)value;
        return ok;
    case 'm':
        ok = parse_up_to(lex, MAX_MILLISECONDS, letter, &value);
        s->call.size = (size_t)value;
        return ok;
    case 'o':
    case 'j':
        ok = parse_up_to(lex, UINT32_MAX, letter, &value);
        s->call.offset = (uint32_t)value;
        return ok;
    case 'f':
        ok = parse_integer(lex, &value);
        s->call.flags = (uint8_t)value;
        return ok && (!value || value == FLAG_GROW_OR_FAIL ||
                      lexer_fail(lex, s->call.line, "the flags must be 0, or 2 to grow or fail"));
    case 't':
        return parse_tunable(lex, &s->call);
    case 'r':
        return parse_address(lex, s);
    case 'p':
        return parse_pointer(lex, &s->source);
    default:
        ok = parse_integer(lex, &value);
        *operand_field(&s->call, letter) =
            letter == 'a' ? fit_alignment_to_width(value) : fit_width(value);
        return ok;
    }
}

static bool refuse_operand_count(lexer *lex, const op *call)
{
    char names[128] = "", count[24] = "no";
    shown_operands shown = operands_of(call);
    for (size_t i = 0, length = 0; shown.letters[i]; i++) {
        length += (size_t)snprintf(names + length, sizeof names - length, "%s%s", i ? ", " : "",
                                   operand_name(shown.letters[i]));
        snprintf(count, sizeof count, "%zu", i + 1);
    }
    return lexer_fail(lex, call->line, "%s takes %s argument%s: %s(%s)", row_of(call)->name, count,
                      *count == '1' ? "" : "s", row_of(call)->name, names);
}

static bool parse_operands(lexer *lex, statement *s)
{
    shown_operands shown = operands_of(&s->call);
    if (!take_if(lex, '('))
        return lexer_expected(lex, "'('");
    for (size_t i = 0; shown.letters[i]; i++) {
        if (next_is(lex, ')'))
            return refuse_operand_count(lex, &s->call);
        if (i > 0 && !take_if(lex, ','))
            return lexer_expected(lex, "','");
        if (!parse_operand(lex, shown.letters[i], s))
            return false;
    }
    if (take_if(lex, ')'))
        return true;
    if (next_is(lex, ',') || (!shown.letters[0] && !at_end_of_statement(lex)))
        return refuse_operand_count(lex, &s->call);
    return lexer_expected(lex, "')'");
}

bool refuse_function(lexer *lex, const token *name)
{
    char known[512] = "";
    size_t length = 0;
    FOR_EACH_KIND (kind)
        if (CALL_ROWS[kind].verb != MISUSE && !is_wide(kind))
            length += (size_t)snprintf(known + length, sizeof known - length, "%s%s",
                                       length ? ", " : "", op_kind_name(kind));
    return lexer_refuse(lex, name->line,
                        "unknown function '%s'; a trace may call %s, and the others in "
                        "docs/traces.md. For an allocator's own names, give --prefix or --function",
                        name->text, known);
}

static bool returns_nothing(const op *call)
{
    return op_does(call, GIVE) || (row_of(call)->api == NO_API && call->kind != OP_FORK);
}

bool parse_call(lexer *lex, statement *s)
{
    const token *function = peek(lex, 0);
    if (function->class != WORD_FUNCTION) {
        if (function->kind == TOKEN_WORD && peek(lex, 1)->kind == '(')
            return refuse_function(lex, function);
        return lexer_expected(lex, "a call such as 'a = malloc(32)' or 'free(a)'");
    }
    s->is_conditional = function->is_conditional;
    s->call.kind = (uint16_t)take(lex)->value;
    if (s->has_result && returns_nothing(&s->call))
        return lexer_fail(lex, s->call.line, "%s returns nothing to put in '%s'",
                          op_kind_name(s->call.kind), s->result.text);
    return parse_operands(lex, s);
}

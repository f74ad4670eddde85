/* Recursive descent, with C's precedence: << below + and -, below *, below signs and casts. */
#include "trace/expression.h"

typedef struct {
    uint64_t size; /* 0 when unknown */
    bool is_signed;
} c_type;

static bool parse_shift(lexer *lex, unsigned depth, uint64_t *value);

static bool close_parenthesis(lexer *lex)
{
    return take_if(lex, ')') || lexer_expected(lex, "')'");
}

static bool check_depth(lexer *lex, unsigned depth)
{
    return depth <= MAX_EXPRESSION_DEPTH ||
           lexer_fail(lex, lex->last_line, "the expression is nested deeper than the limit of %d",
                      MAX_EXPRESSION_DEPTH);
}

/* An unknown word is a type when a star follows that cannot be a product: `(node *)`. */
static bool at_cast(lexer *lex)
{
    if (!next_is(lex, '('))
        return false;
    if (is_type_word(peek(lex, 1)))
        return true;
    return is_name(peek(lex, 1)) && peek(lex, 2)->kind == '*' &&
           (peek(lex, 3)->kind == ')' || peek(lex, 3)->kind == '*');
}

/* From the opening parenthesis to the closing one. */
static bool parse_type(lexer *lex, c_type *type)
{
    bool is_opaque = false;
    bool is_pointer = false;
    *type = (c_type){.is_signed = true};
    take(lex);
    while (is_type_word(peek(lex, 0)) || is_name(peek(lex, 0)) || next_is(lex, '*')) {
        const token *word = take(lex);
        is_pointer |= word->kind == '*';
        is_opaque |= is_name(word) || word->class == WORD_OPAQUE;
        type->is_signed &= word->class != WORD_UNSIGNED;
        if (word->class == WORD_FLOATING)
            type->size += word->value; /* long double */
        else if (is_type_word(word) && word->value)
            type->size = word->value;
    }
    if (is_pointer || is_opaque)
        type->size = is_pointer ? sizeof(void *) : 0;
    else if (!type->size)
        type->size = sizeof(int);
    return close_parenthesis(lex);
}

bool skip_casts(lexer *lex)
{
    c_type ignored;
    while (at_cast(lex))
        if (!parse_type(lex, &ignored))
            return false;
    return true;
}

static uint64_t convert(uint64_t value, c_type type)
{
    if (type.size == 0 || type.size >= sizeof value)
        return value;
    uint64_t spare_bits = 64 - 8 * type.size;
    value <<= spare_bits;
    return type.is_signed ? (uint64_t)((int64_t)value >> spare_bits) : value >> spare_bits;
}

static bool parse_sizeof(lexer *lex, uint64_t *value)
{
    c_type type = {0};
    uint32_t line = take(lex)->line;
    if (at_cast(lex) && !parse_type(lex, &type))
        return false;
    *value = type.size;
    return type.size || lexer_fail(lex, line,
                                   "sizeof takes only a basic type or a pointer type, as in "
                                   "sizeof(int); write the size as a number");
}

static bool parse_constant(lexer *lex, uint64_t *value)
{
    const token *next = peek(lex, 0);
    if (is_name(next))
        return lexer_fail(lex, next->line, "unknown constant '%s'; a number is needed here",
                          next->text);
    if (next->kind != TOKEN_NUMBER && next->class != WORD_CONSTANT)
        return lexer_expected(lex, "a number");
    *value = take(lex)->value;
    return true;
}

static bool parse_factor(lexer *lex, unsigned depth, uint64_t *value)
{
    *value = 0;
    if (!check_depth(lex, depth))
        return false;
    if (next_is(lex, '-') || next_is(lex, '+')) {
        bool negative = take(lex)->kind == '-';
        bool ok = parse_factor(lex, depth + 1, value);
        *value = negative ? -*value : *value;
        return ok;
    }
    if (at_cast(lex)) {
        c_type type;
        bool ok = parse_type(lex, &type) && parse_factor(lex, depth + 1, value);
        *value = convert(*value, type);
        return ok;
    }
    if (take_if(lex, '('))
        return parse_shift(lex, depth + 1, value) && close_parenthesis(lex);
    return peek(lex, 0)->class == WORD_SIZEOF ? parse_sizeof(lex, value)
                                              : parse_constant(lex, value);
}

static bool parse_product(lexer *lex, unsigned depth, uint64_t *value)
{
    bool ok = parse_factor(lex, depth, value);
    while (ok && take_if(lex, '*')) {
        uint64_t factor;
        ok = parse_factor(lex, depth, &factor);
        *value *= factor;
    }
    return ok;
}

/* Adds any number of "+ term" and "- term" to `sum`. */
static bool parse_more_terms(lexer *lex, unsigned depth, uint64_t *sum)
{
    while (next_is(lex, '+') || next_is(lex, '-')) {
        bool negative = take(lex)->kind == '-';
        uint64_t term;
        if (!parse_product(lex, depth, &term))
            return false;
        *sum += negative ? -term : term;
    }
    return true;
}

static bool parse_sum(lexer *lex, unsigned depth, uint64_t *value)
{
    return parse_product(lex, depth, value) && parse_more_terms(lex, depth, value);
}

static bool parse_shift(lexer *lex, unsigned depth, uint64_t *value)
{
    if (!parse_sum(lex, depth, value))
        return false;
    while (take_if(lex, '<')) {
        uint64_t count;
        if (!parse_sum(lex, depth, &count))
            return false;
        if (count >= 64)
            return lexer_fail(lex, lex->last_line,
                              "cannot shift by %lld; the count must be 0 to 63", (long long)count);
        *value <<= count;
    }
    return true;
}

bool parse_integer(lexer *lex, uint64_t *value)
{
    return parse_shift(lex, 0, value);
}

static bool parse_pointer_base(lexer *lex, pointer_operand *pointer)
{
    const token *next = peek(lex, 0);
    pointer->is_null = next->class == WORD_NULL || (next->kind == TOKEN_NUMBER && next->value == 0);
    if (!pointer->is_null && !is_name(next))
        return lexer_expected(lex, "a block's name or NULL");
    pointer->name = *take(lex);
    pointer->offset = 0;
    return true;
}

static bool parse_nested_pointer(lexer *lex, unsigned depth, pointer_operand *pointer)
{
    if (!check_depth(lex, depth) || !skip_casts(lex))
        return false;
    bool ok = take_if(lex, '(')
                  ? parse_nested_pointer(lex, depth + 1, pointer) && close_parenthesis(lex)
                  : parse_pointer_base(lex, pointer);
    return ok && parse_more_terms(lex, depth, &pointer->offset);
}

bool parse_pointer(lexer *lex, pointer_operand *pointer)
{
    return parse_nested_pointer(lex, 0, pointer);
}

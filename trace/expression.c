/* Precedence climbing over C's integer operators. */
#include "trace/expression.h"

#include <inttypes.h>
#include <string.h>

enum {
    LOGICAL_OR = 1,
    LOGICAL_AND,
    BIT_OR,
    BIT_XOR,
    BIT_AND,
    EQUALITY,
    ORDER,
    SHIFT,
    SUM,
    PRODUCT,
};

static const uint8_t PRECEDENCE[TOKEN_UPDATE + 1] = {
    [TOKEN_OR] = LOGICAL_OR,
    [TOKEN_AND] = LOGICAL_AND,
    ['|'] = BIT_OR,
    ['^'] = BIT_XOR,
    ['&'] = BIT_AND,
    [TOKEN_EQUAL] = EQUALITY,
    [TOKEN_UNEQUAL] = EQUALITY,
    ['<'] = ORDER,
    ['>'] = ORDER,
    [TOKEN_AT_MOST] = ORDER,
    [TOKEN_AT_LEAST] = ORDER,
    [TOKEN_SHIFT_LEFT] = SHIFT,
    [TOKEN_SHIFT_RIGHT] = SHIFT,
    ['+'] = SUM,
    ['-'] = SUM,
    ['*'] = PRODUCT,
    ['/'] = PRODUCT,
    ['%'] = PRODUCT,
};

/* Where in an expression the parser is. */
typedef struct {
    unsigned depth;
    bool is_unused; /* as b is in `0 && b`: it changes nothing, and cannot divide by zero */
} position;

static bool parse_choice(lexer *lex, position at, integer *value);

static position inside(position at, bool is_unused)
{
    return (position){at.depth + 1, at.is_unused || is_unused};
}

static bool check_depth(lexer *lex, unsigned depth)
{
    return depth <= MAX_EXPRESSION_DEPTH ||
           lexer_fail(lex, lex->last_line, "the expression is nested deeper than the limit of %d",
                      MAX_EXPRESSION_DEPTH);
}

/* An unknown word is a type when a star follows that cannot be a product: `(node *)`. */
bool at_cast(lexer *lex)
{
    if (!next_is(lex, '('))
        return false;
    if (is_type_word(peek(lex, 1)))
        return peek(lex, 2)->kind != '(' && peek(lex, 2)->kind != '{';
    if (is_key(peek(lex, 1), KEY_ALIGN_VAL) && peek(lex, 2)->kind == ')')
        return true;
    return is_name(peek(lex, 1)) && peek(lex, 2)->kind == '*' &&
           (peek(lex, 3)->kind == ')' || peek(lex, 3)->kind == '*');
}

void add_to_type(c_type *type, const token *word)
{
    type->stars += word->kind == '*';
    type->is_opaque |= (is_name(word) && !is_key(word, KEY_STORAGE)) || word->class == WORD_OPAQUE;
    type->is_unsigned |= word->class == WORD_UNSIGNED;
    type->is_floating |= word->class == WORD_FLOATING;
    if (word->class == WORD_FLOATING)
        type->size += word->value; /* long double */
    else if (is_type_word(word) && word->value)
        type->size = word->value;
}

/* From the opening bracket to the closing one. */
static bool parse_type(lexer *lex, c_type *type, char close)
{
    *type = (c_type){0};
    take(lex);
    while (is_type_word(peek(lex, 0)) || is_name(peek(lex, 0)) || next_is(lex, '*'))
        add_to_type(type, take(lex));
    return expect(lex, close);
}

bool skip_casts(lexer *lex)
{
    c_type ignored;
    while (at_cast(lex))
        if (!parse_type(lex, &ignored, ')'))
            return false;
    return true;
}

static bool parse_index(lexer *lex, position at, integer *index)
{
    return expect(lex, '[') && parse_choice(lex, inside(at, false), index) && expect(lex, ']');
}

/* As in `sizeof *p` and `sizeof(sizes[0])`. Leaves the size 0 if it is not known. */
static bool parse_size_of_variable(lexer *lex, position at, uint64_t *size)
{
    unsigned levels = 0;
    bool is_wrapped = take_if(lex, '(');
    while (take_if(lex, '*'))
        levels++;
    const variable *v = variable_find(&lex->variables, peek(lex, 0));
    if (!v)
        return true;
    take(lex);
    for (integer index; next_is(lex, '['); levels++)
        if (!parse_index(lex, inside(at, true), &index))
            return false;
    *size = size_of_variable(v, levels);
    return !*size || !is_wrapped || expect(lex, ')');
}

static bool parse_sizeof(lexer *lex, position at, integer *value)
{
    c_type type;
    uint32_t line = take(lex)->line;
    *value = (integer){0, true, sizeof(size_t) > sizeof(int)};
    if (!at_cast(lex))
        parse_size_of_variable(lex, at, &value->bits);
    else if (parse_type(lex, &type, ')'))
        value->bits = size_of_type(type);
    return (value->bits && !lex->failed) ||
           lexer_refuse(lex, line,
                        "sizeof takes only a basic type or a pointer type, as in sizeof(int), or a "
                        "variable of one; write the size as a number");
}

static bool parse_numeric_limit(lexer *lex, integer *value)
{
    c_type type;
    take(lex);
    if (!parse_type(lex, &type, '>'))
        return false;
    if (strcmp(peek(lex, 0)->text, "max") != 0 || !size_of_type(type) || type.is_floating)
        return lexer_expected(lex, "max() of an integer type");
    take(lex);
    value->bits = UINT64_MAX >> (64 - 8 * size_of_type(type) + !type.is_unsigned);
    *value = convert_integer(*value, type);
    return expect(lex, '(') && expect(lex, ')');
}

static uint64_t *find_element(lexer *lex, position at, variable *v)
{
    integer index;
    if (!v->elements)
        return &v->bits;
    if (!parse_index(lex, at, &index))
        return NULL;
    if (index.bits < v->length || at.is_unused)
        return &v->elements[at.is_unused ? 0 : index.bits];
    lexer_fail(lex, lex->last_line, "'%s' has no element %" PRId64, v->name.text,
               (int64_t)index.bits);
    return NULL;
}

uint64_t *parse_element(lexer *lex, variable *v)
{
    return find_element(lex, (position){0}, v);
}

static int take_step(lexer *lex)
{
    if (!is_step(peek(lex, 0)))
        return 0;
    take(lex);
    return take(lex)->kind == '+' ? 1 : -1;
}

/* With any ++ or -- before or after it. */
static bool parse_variable(lexer *lex, position at, integer *value)
{
    int before = take_step(lex);
    const token *name = take(lex);
    variable *v = variable_find(&lex->variables, name);
    if (!v && next_is(lex, '('))
        return lexer_refuse(lex, name->line,
                            "only a run can tell what %s() gives; a number is needed here",
                            name->text);
    if (!v)
        return lexer_refuse(lex, name->line, "unknown constant '%s'; a number is needed here",
                            name->text);
    if (!v->is_known)
        return lexer_refuse(lex, name->line,
                            "'%s' has no constant value after line %u; a number is needed here",
                            name->text, v->changed_at);
    uint64_t *bits = find_element(lex, at, v);
    if (!bits)
        return false;
    int after = take_step(lex);
    *value = value_in(v, *bits + (uint64_t)before);
    if (!at.is_unused)
        *bits = value_in(v, value->bits + (uint64_t)after).bits;
    return true;
}

/* As in size_t(1) and align_val_t{64}. */
static bool parse_conversion(lexer *lex, position at, integer *value)
{
    c_type type = {0};
    add_to_type(&type, take(lex));
    char close = take(lex)->kind == '(' ? ')' : '}';
    bool ok = parse_choice(lex, inside(at, false), value) && expect(lex, close);
    *value = convert_integer(*value, type);
    return ok;
}

static bool parse_word(lexer *lex, position at, integer *value)
{
    const token *next = peek(lex, 0);
    if (next->class == WORD_SIZEOF)
        return parse_sizeof(lex, at, value);
    if (is_key(next, KEY_LIMITS) && peek(lex, 1)->kind == '<')
        return parse_numeric_limit(lex, value);
    if (is_key(next, KEY_TRUE) || is_key(next, KEY_FALSE)) {
        value->bits = is_key(take(lex), KEY_TRUE);
        return true;
    }
    if (((is_type_word(next) && next->class != WORD_FLOATING) || is_key(next, KEY_ALIGN_VAL)) &&
        (peek(lex, 1)->kind == '(' || peek(lex, 1)->kind == '{'))
        return parse_conversion(lex, at, value);
    return is_name(next) || next->class == WORD_FUNCTION ? parse_variable(lex, at, value)
                                                         : lexer_expected(lex, "a number");
}

static bool parse_factor(lexer *lex, position at, integer *value)
{
    *value = (integer){0};
    if (!check_depth(lex, at.depth) || !expand_macros(lex))
        return false;
    const token *next = peek(lex, 0);
    int kind = next->kind;
    if (kind == TOKEN_NUMBER || next->class == WORD_CONSTANT) {
        *value = integer_of(take(lex));
        return true;
    }
    if (is_step(next) && variable_find(&lex->variables, peek(lex, 2)))
        return parse_variable(lex, at, value);
    if (kind == '-' || kind == '+' || kind == '~' || kind == '!') {
        take(lex);
        bool ok = parse_factor(lex, inside(at, false), value);
        *value = apply_unary(kind, *value);
        return ok;
    }
    if (at_cast(lex)) {
        c_type type;
        bool ok = parse_type(lex, &type, ')') && parse_factor(lex, inside(at, false), value);
        *value = convert_integer(*value, type);
        if (type.is_floating && (next_is(lex, '/') || next_is(lex, '>') || next_is(lex, '<')))
            return lexer_refuse(lex, lex->last_line, "a trace cannot calculate with fractions");
        return ok;
    }
    if (take_if(lex, '('))
        return parse_choice(lex, inside(at, false), value) && expect(lex, ')');
    return parse_word(lex, at, value);
}

bool calculate(lexer *lex, int operation, integer *left, integer right)
{
    if (PRECEDENCE[operation] == SHIFT && right.bits >= 64)
        return lexer_fail(lex, lex->last_line, "cannot shift by %lld; the count must be 0 to 63",
                          (long long)right.bits);
    if ((operation == '/' || operation == '%') && apply_unary('!', right).bits)
        return lexer_fail(lex, lex->last_line, "cannot divide by zero");
    *left = apply_binary(operation, *left, right);
    return true;
}

/* Takes the operators of precedence `least` and above. */
static bool parse_binary(lexer *lex, position at, unsigned least, integer *value)
{
    bool ok = parse_factor(lex, at, value);
    while (ok && PRECEDENCE[peek(lex, 0)->kind] >= least) {
        int operation = take(lex)->kind;
        position right_at = at;
        right_at.is_unused |= operation == (value->bits ? TOKEN_OR : TOKEN_AND);
        integer right;
        ok = parse_binary(lex, right_at, PRECEDENCE[operation] + 1U, &right);
        right.bits = at.is_unused ? 1 : right.bits;
        ok = ok && calculate(lex, operation, value, right);
    }
    return ok;
}

static bool parse_choice(lexer *lex, position at, integer *value)
{
    bool ok = parse_binary(lex, at, LOGICAL_OR, value);
    if (!ok || !take_if(lex, '?'))
        return ok;
    integer yes, no;
    if (!parse_choice(lex, inside(at, !value->bits), &yes) || !expect(lex, ':') ||
        !parse_choice(lex, inside(at, value->bits), &no))
        return false;
    balance(&yes, &no);
    *value = value->bits ? yes : no;
    return true;
}

bool parse_expression(lexer *lex, integer *value)
{
    return parse_choice(lex, (position){0}, value);
}

bool parse_integer(lexer *lex, uint64_t *value)
{
    /* Nearly every operand of a long trace is a bare number. */
    if (next_is(lex, TOKEN_NUMBER) && (peek(lex, 1)->kind == ')' || peek(lex, 1)->kind == ',')) {
        *value = take(lex)->value;
        return true;
    }
    integer result;
    bool ok = parse_expression(lex, &result);
    *value = result.bits;
    return ok;
}

bool parse_one_flag(lexer *lex, uint64_t *value)
{
    integer result;
    bool ok = parse_binary(lex, (position){0}, BIT_XOR, &result);
    *value = result.bits;
    return ok;
}

bool parse_subscripts(lexer *lex, token *name)
{
    while (next_is(lex, '[') || (next_is(lex, '.') && peek(lex, 1)->kind == TOKEN_WORD)) {
        size_t length = strlen(name->text), room = sizeof name->text - length;
        integer index;
        int added;
        if (take_if(lex, '.'))
            added = snprintf(name->text + length, room, ".%s", take(lex)->text);
        else if (parse_index(lex, (position){0}, &index))
            added = snprintf(name->text + length, room, "[%" PRId64 "]", (int64_t)index.bits);
        else
            return false;
        if ((size_t)added >= room)
            return lexer_fail(lex, name->line,
                              "'%.20s...' is longer than the limit of %d characters", name->text,
                              MAX_NAME_LENGTH);
        name->hash = word_hash(name->text);
    }
    return true;
}

static bool parse_pointer_base(lexer *lex, pointer_operand *pointer)
{
    const token *next = peek(lex, 0);
    pointer->is_null = next->class == WORD_NULL || (next->kind == TOKEN_NUMBER && next->value == 0);
    if (!pointer->is_null && !is_name(next))
        return lexer_expected(lex, "a block's name or NULL");
    pointer->name = *take(lex);
    pointer->offset = 0;
    return parse_subscripts(lex, &pointer->name);
}

static bool parse_nested_pointer(lexer *lex, unsigned depth, pointer_operand *pointer)
{
    if (!check_depth(lex, depth) || !skip_casts(lex) || (lex->is_pasted && !expand_macros(lex)))
        return false;
    bool ok = take_if(lex, '(') ? parse_nested_pointer(lex, depth + 1, pointer) && expect(lex, ')')
                                : parse_pointer_base(lex, pointer);
    while (ok && (next_is(lex, '+') || next_is(lex, '-'))) {
        bool negative = take(lex)->kind == '-';
        integer term;
        ok = parse_binary(lex, (position){.depth = depth}, PRODUCT, &term);
        pointer->offset += negative ? -term.bits : term.bits;
    }
    return ok;
}

bool parse_pointer(lexer *lex, pointer_operand *pointer)
{
    return parse_nested_pointer(lex, 0, pointer);
}

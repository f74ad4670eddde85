#include "trace/integer.h"

#include <string.h>

uint64_t size_of_type(c_type type)
{
    return type.stars ? sizeof(void *) : type.is_opaque ? 0 : type.size ? type.size : sizeof(int);
}

integer convert_integer(integer value, c_type type)
{
    uint64_t size = size_of_type(type);
    if (size == 0)
        return value;
    if (size < sizeof value.bits) {
        uint64_t spare = 64 - 8 * size, high = value.bits << spare;
        value.bits = type.is_unsigned ? high >> spare : (uint64_t)((int64_t)high >> spare);
    }
    return (integer){value.bits, type.is_unsigned && size >= sizeof(int), size > sizeof(int)};
}

integer integer_of(const token *t)
{
    if (t->kind == TOKEN_WORD) {
        bool is_unsigned = t->text[0] == 'U' || strcmp(t->text, "SIZE_MAX") == 0;
        return (integer){t->value, is_unsigned,
                         is_unsigned ? t->value > UINT32_MAX
                                     : (int64_t)t->value != (int32_t)t->value};
    }
    integer n = {t->value, false, t->value > (t->text[0] == '0' ? UINT32_MAX : INT32_MAX)};
    size_t longs = 0;
    for (const char *c = t->text; *c; c++) {
        n.is_unsigned |= (*c | 0x20) == 'u';
        longs += (*c | 0x20) == 'l';
    }
    n.is_long = (n.is_unsigned ? n.bits > UINT32_MAX : n.is_long) || longs * sizeof(long) >= 8;
    n.is_unsigned |= n.bits > (n.is_long ? INT64_MAX : INT32_MAX);
    return n;
}

static integer cut(integer n)
{
    n.bits = n.is_unsigned && !n.is_long ? (uint32_t)n.bits : n.bits;
    return n;
}

static integer truth(bool holds)
{
    return (integer){.bits = holds};
}

integer apply_unary(int operation, integer value)
{
    if (operation == '!')
        return truth(!cut(value).bits);
    value.bits = operation == '-' ? -value.bits : operation == '~' ? ~value.bits : value.bits;
    return operation == '~' ? cut(value) : value;
}

void balance(integer *a, integer *b)
{
    bool is_long = a->is_long || b->is_long;
    a->is_unsigned = b->is_unsigned =
        (a->is_unsigned && a->is_long == is_long) || (b->is_unsigned && b->is_long == is_long);
    a->is_long = b->is_long = is_long;
}

static bool is_less(integer a, integer b)
{
    return a.is_unsigned ? a.bits < b.bits : (int64_t)a.bits < (int64_t)b.bits;
}

static uint64_t quotient(integer a, integer b)
{
    if (a.is_unsigned)
        return b.bits ? a.bits / b.bits : 0;
    /* The lowest number divided by -1 would trap. */
    return b.bits == UINT64_MAX ? -a.bits : (uint64_t)((int64_t)a.bits / (int64_t)b.bits);
}

static integer apply_in_type(int operation, integer a, integer b)
{
    switch (operation) {
    case '<':
        return truth(is_less(a, b));
    case '>':
        return truth(is_less(b, a));
    case TOKEN_AT_MOST:
        return truth(!is_less(b, a));
    case TOKEN_AT_LEAST:
        return truth(!is_less(a, b));
    case TOKEN_EQUAL:
        return truth(a.bits == b.bits);
    case TOKEN_UNEQUAL:
        return truth(a.bits != b.bits);
    case TOKEN_AND:
        return truth(a.bits && b.bits);
    case TOKEN_OR:
        return truth(a.bits || b.bits);
    case '/':
        a.bits = quotient(a, b);
        return a;
    case '%':
        a.bits -= quotient(a, b) * b.bits;
        return a;
    default:
        a.bits = operation == '&'   ? a.bits & b.bits
                 : operation == '|' ? a.bits | b.bits
                                    : a.bits ^ b.bits;
        return a;
    }
}

integer apply_binary(int operation, integer a, integer b)
{
    if (operation == TOKEN_SHIFT_LEFT) {
        a.bits <<= b.bits;
    } else if (operation == TOKEN_SHIFT_RIGHT) {
        a.bits = a.is_unsigned ? cut(a).bits >> b.bits : (uint64_t)((int64_t)a.bits >> b.bits);
    } else if (operation == '+' || operation == '-' || operation == '*') {
        balance(&a, &b);
        a.bits = operation == '+'   ? a.bits + b.bits
                 : operation == '-' ? a.bits - b.bits
                                    : a.bits * b.bits;
    } else {
        a = cut(a);
        b = cut(b);
        balance(&a, &b);
        return apply_in_type(operation, cut(a), cut(b));
    }
    return a;
}

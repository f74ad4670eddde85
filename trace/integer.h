/* C's integers, as far as sizes need them. + - * and << wrap at 64 bits whatever the type. The
 * type decides the rest: whether a division, a right shift or a comparison is signed, and how wide.
 */
#pragma once

#include "trace/token.h"

typedef struct {
    uint64_t size; /* of what is left without the stars; 0 where no word gave one */
    unsigned stars;
    bool is_unsigned, is_opaque, is_floating;
} c_type;

typedef struct {
    uint64_t bits;
    bool is_unsigned;
    bool is_long; /* of 64 bits, and not 32 */
} integer;

/* 0 when it is not known. */
uint64_t size_of_type(c_type type);
integer convert_integer(integer value, c_type type);
/* Of a number or a named constant. */
integer integer_of(const token *t);
integer apply_unary(int operation, integer value);
/* Gives both the type that C would calculate in. */
void balance(integer *a, integer *b);
/* A divisor is not 0, and a shift's count is below 64. */
integer apply_binary(int operation, integer a, integer b);

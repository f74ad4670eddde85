/* The variables that pasted C has declared, innermost last. Only integers have values here: the
 * block that a pointer holds is in trace/scope.h. Zero-initialise the table. */
#pragma once

#include "trace/integer.h"

enum {
    MAX_VARIABLES = 4096,
    MAX_ELEMENTS = 1 << 16, /* of an array whose values are followed */
    VARIABLE_BUCKETS = 1024,
};

typedef struct {
    token name;
    c_type type;
    unsigned dimensions;
    uint64_t length;          /* of an array, all dimensions together; or 0 if that is not known */
    bool takes_type_of_value; /* it is declared `auto` */
    bool is_known;
    uint32_t changed_at; /* the line since which it is not known */
    uint64_t bits;
    uint64_t *elements; /* in place of `bits`, for an array of integers */
    size_t next;        /* in its bucket, counted from 1 */
} variable;

typedef struct {
    VECTOR(variable) all;
    size_t block_start;             /* the first one of the innermost block */
    size_t hidden_from, hidden_end; /* those of a function's callers */
    size_t buckets[VARIABLE_BUCKETS];
} variable_table;

/* NULL if the token names none. A pointer lasts until the next declaration. */
variable *variable_find(variable_table *table, const token *name);
/* The same, with those of a function's callers too. */
variable *variable_find_any(variable_table *table, const token *name);
/* NULL when the table is full. */
variable *variable_declare(variable_table *table, const token *name, c_type type);
/* The result is for variables_leave. */
size_t variables_enter(variable_table *table);
void variables_leave(variable_table *table, size_t outer_start);
void variables_free(variable_table *table);

/* After so many stars and subscripts. 0 when it is not known. */
uint64_t size_of_variable(const variable *v, unsigned levels);

static inline integer value_in(const variable *v, uint64_t bits)
{
    return convert_integer((integer){.bits = bits, .is_long = true}, v->type);
}

static inline void variable_forget(variable *v, uint32_t line)
{
    v->is_known = false;
    v->changed_at = line;
}

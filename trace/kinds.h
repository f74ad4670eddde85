/* Sets of functions, and making one function's call with another. */
#pragma once

#include "trace/op.h"

#define FOR_EACH_KIND(kind) for (op_kind(kind) = 0; (kind) < OP_KINDS; (kind)++)

typedef struct {
    uint64_t words[(OP_KINDS + 63) / 64];
} call_set;

static inline bool set_has(const call_set *set, op_kind kind)
{
    return set->words[kind / 64] >> kind % 64 & 1;
}

static inline void set_add(call_set *set, op_kind kind)
{
    set->words[kind / 64] |= (uint64_t)1 << kind % 64;
}

static inline void set_remove(call_set *set, op_kind kind)
{
    set->words[kind / 64] &= ~((uint64_t)1 << kind % 64);
}

call_set every_call(void);
void set_join(call_set *to, const call_set *from);
bool sets_meet(const call_set *a, const call_set *b);

static inline bool set_is_empty(const call_set *set)
{
    return !sets_meet(set, set);
}

static inline const char *op_kind_name(op_kind kind)
{
    return CALL_ROWS[kind].name;
}

/* OP_KINDS if there is none of that name. */
op_kind kind_named(const char *name);

/* A call on thread 1, with no blocks yet. */
static inline op op_of(op_kind kind, size_t size)
{
    return (op){(uint16_t)kind, MAIN_THREAD, NO_SLOT, NO_SLOT, .size = size};
}

static inline bool kind_allocates(op_kind kind)
{
    return op_allocates(&(op){.kind = (uint16_t)kind});
}

/* The calls that version 1 of the binary form has no code for. */
static inline bool is_wide(op_kind kind)
{
    return kind > OP_TUNABLE;
}

static inline bool op_has_source(const op *call)
{
    return op_has(call, 'p');
}

static inline bool op_has_arg(const op *call)
{
    return row_of(call)->letters & (LETTER('n') | LETTER('e') | LETTER('w') | LETTER('d') |
                                    LETTER('g') | LETTER('i') | LETTER('t'));
}

static inline bool op_has_size(const op *call)
{
    return row_of(call)->letters & (LETTER('s') | LETTER('v') | LETTER('c') | LETTER('m') |
                                    LETTER('u') | LETTER('b')) ||
           op_does(call, MISUSE);
}

static inline bool makes_heap_for(op_kind maker, const op *call)
{
    const call_row *row = &CALL_ROWS[maker];
    return row->traits & MAKES_HEAP && row->api == row_of(call)->api &&
           (op_has(call, 'x') || !((row->traits ^ row_of(call)->traits) & IS_CACHE));
}

static inline bool op_overflows(const op *call)
{
    size_t product;
    return op_has_count(call) && __builtin_mul_overflow(call->arg, call->size, &product);
}

/* Clears the fields that its row has no use for. */
static inline void op_tidy(op *call)
{
    call->size = op_has_size(call) ? call->size : 0;
    call->arg = op_has_arg(call) ? call->arg : 0;
    bool has_flags = op_has(call, 'x');
    call->size = op_has(call, 'b') ? call->size % 2 : call->size;
    call->alignment = op_has(call, 'a') || has_flags ? call->alignment : 0;
    call->offset = op_has(call, 'o') || op_has(call, 'j') ? call->offset : 0;
    call->heap =
        op_has(call, 'h') || has_flags || op_is(call, MAKES_HEAP) ? call->heap % (MAX_HEAP + 1) : 0;
    call->flags &= has_flags           ? FLAG_ZERO | FLAG_NO_CACHE | FLAG_HEAP_IS_CACHE
                   : op_has(call, 'f') ? FLAG_GROW_OR_FAIL
                                       : 0;
}

static inline bool same_op(const op *a, const op *b)
{
    return a->kind == b->kind && a->thread == b->thread && a->slot == b->slot &&
           a->source == b->source && a->size == b->size && a->arg == b->arg &&
           a->alignment == b->alignment && a->offset == b->offset && a->heap == b->heap &&
           a->flags == b->flags;
}

/* The same request of another function, as far as that can express it. */
op op_recast(op call, op_kind kind);

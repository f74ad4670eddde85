/* One call of a trace.
 *
 * Blocks are held in numbered slots, as in pointer variables. An allocating call stores its result
 * in `slot`, which is vacant before (or is the call's own `source`). A slot that was filled may
 * hold NULL, because the call failed. free vacates its `source`.
 *
 * realloc with slot == source keeps the old block in the slot when it fails. With another slot, the
 * old block stays in `source` when it fails; when it succeeds, to use `source` is an input error.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum {
    OP_MALLOC,         /* size */
    OP_CALLOC,         /* arg = count, size */
    OP_REALLOC,        /* source, size */
    OP_REALLOCARRAY,   /* source, arg = count, size */
    OP_MEMALIGN,       /* arg = alignment, size */
    OP_ALIGNED_ALLOC,  /* arg = alignment, size */
    OP_POSIX_MEMALIGN, /* arg = alignment, size */
    OP_VALLOC,         /* size */
    OP_PVALLOC,        /* size */
    OP_FREE,           /* source */
    OP_USABLE_SIZE,    /* source */
    OP_TRIM,           /* size = pad */
    OP_MALLOPT,        /* arg = parameter, size = value; both are ints, sign-extended */
    OP_THREAD_EXIT,    /* never on thread 1; a later call with the mark starts a new thread */
    OP_MISUSE_FREE,    /* frees the pointer that `source` last held, plus `size` bytes */
    /* The rest direct the run and do not reach the allocator. They are always on thread 1. */
    OP_FAIL_SYSTEM, /* the next `size` requests for system memory fail */
    OP_HEAP_LIMIT,  /* the system grants at most `size` bytes in all; 0 lifts the limit */
    OP_REPEAT,     /* the calls after this one run `size` times, with all they hold freed between */
    OP_CONCURRENT, /* the calls after this one run on their threads at once */
    OP_TUNABLE,    /* arg = a tunable of tunables.h, size = its value */
    OP_KINDS,
} op_kind;

#define NO_SLOT UINT32_MAX /* as a source: NULL */

enum {
    MAIN_THREAD = 1,
    MAX_THREAD = 4095,
    MAX_SLOTS = 1 << 24,
};

typedef struct {
    uint16_t kind;   /* an op_kind */
    uint16_t thread; /* MAIN_THREAD to MAX_THREAD */
    uint32_t slot;   /* NO_SLOT unless the call allocates */
    uint32_t source; /* NO_SLOT unless the call takes a block */
    uint32_t line;   /* in the file that it was read from, or 0 */
    uint64_t size;
    uint64_t arg;
} op;

static inline bool op_allocates(const op *call)
{
    return call->kind <= OP_PVALLOC;
}

static inline bool op_resizes(const op *call)
{
    return call->kind == OP_REALLOC || call->kind == OP_REALLOCARRAY;
}

static inline bool op_has_count(const op *call)
{
    return call->kind == OP_CALLOC || call->kind == OP_REALLOCARRAY;
}

static inline bool op_has_alignment(const op *call)
{
    return call->kind >= OP_MEMALIGN && call->kind <= OP_POSIX_MEMALIGN;
}

static inline bool op_is_directive(const op *call)
{
    return call->kind >= OP_FAIL_SYSTEM;
}

/* The bytes that an allocating call asks for; SIZE_MAX when its product overflows. */
static inline size_t op_bytes(const op *call)
{
    size_t product;
    if (!op_has_count(call))
        return call->size;
    return __builtin_mul_overflow(call->arg, call->size, &product) ? SIZE_MAX : product;
}

/* The bytes that it must deliver if it succeeds. pvalloc's are whole pages. */
static inline size_t op_promised_bytes(const op *call)
{
    size_t pages = (call->size + 4095) & ~(size_t)4095;
    return call->kind == OP_PVALLOC && pages >= call->size ? pages : op_bytes(call);
}

/* The call's name in a text trace, such as "posix_memalign". */
const char *op_kind_name(op_kind kind);

/* One call of a trace, and the row that describes its function.
 *
 * Blocks are held in numbered slots, as in pointer variables. An allocating call stores its result
 * in `slot`, which is vacant before (or is the call's own `source`). A slot that was filled may
 * hold NULL, because the call failed. A free vacates its `source`. */
#pragma once

#include "base/sizes.h"

typedef enum {
#define ROW(constant, ...) OP_##constant,
#include "trace/calls.def"
#undef ROW
    OP_KINDS
} op_kind;

typedef enum {
    TAKE,
    RESIZE,
    GIVE,
    MEASURE, /* tells a block's usable size */
    ASK,     /* about a size or the heap */
    NUDGE,   /* must leave live blocks alone */
    HEAP,    /* makes, empties, enlarges or ends one */
    MISUSE,
    DIRECT, /* directs the run from thread 1, and does not reach the allocator */
} call_verb;

/* Whose manual describes a function. */
typedef enum {
    NO_API,
    C_API,
    CXX_API,
    TCMALLOC_API,
    JEMALLOC_API,
    MIMALLOC_API,
    RPMALLOC_API,
    RUST_API,
    TABLE_API,
} call_api;

/* Where a block came from, which decides the calls that it may be passed to. */
enum {
    FROM_MALLOC = 1 << 0,
    FROM_ALIGNED_ALLOC = 1 << 1,
    FROM_OTHER_C = 1 << 2,
    FROM_NEW = 1 << 3,
    FROM_NEW_ARRAY = 1 << 4,
    FROM_ALIGNED_NEW = 1 << 5,
    FROM_ALIGNED_NEW_ARRAY = 1 << 6,
    FROM_TC = 1 << 7,
    FROM_MALLOCX = 1 << 8,
    FROM_RP = 1 << 9,
    FROM_RP_HEAP = 1 << 10,
    FROM_MI = 1 << 11,
    FROM_MI_ALIGNED = 1 << 12,
    FROM_MI_OFFSET = 1 << 13,
    /* Nothing measures these two, so their spare bytes stay zero for a zeroing resize. */
    FROM_MI_ZEROED = 1 << 14,
    FROM_MI_ZEROED_OFFSET = 1 << 15,
    FROM_RUST = 1 << 16,
    FROM_C = FROM_MALLOC | FROM_ALIGNED_ALLOC | FROM_OTHER_C,
    FROM_UNZEROED_MI = FROM_MI | FROM_MI_ALIGNED | FROM_MI_OFFSET,
    FROM_ZEROED_MI = FROM_MI_ZEROED | FROM_MI_ZEROED_OFFSET,
    FROM_ANY_MI = FROM_UNZEROED_MI | FROM_ZEROED_MI,
};

enum {
    ZEROES = 1 << 0,
    STARTS_A_PAGE = 1 << 1,
    WHOLE_PAGES = 1 << 2,
    SUITS_ANY_OBJECT = 1 << 3, /* beside the alignment asked for */
    ROUNDS_ALIGNMENT = 1 << 4, /* up to a power of two */
    REFUSES_ODD_ALIGNMENT = 1 << 5,
    TUNES = 1 << 6,    /* so the allocator may rightly run out of memory afterwards */
    THROWS = 1 << 7,   /* in place of returning NULL */
    IN_PLACE = 1 << 8, /* its slot is its source */
    FREES_ON_FAILURE = 1 << 9,
    /* What it asks of its caller. */
    VALID_ALIGNMENT = 1 << 10, /* a power of two */
    WORD_ALIGNMENT = 1 << 11,  /* and no less than a pointer's size */
    NO_ZERO_SIZE = 1 << 12,
    SMALL_ONLY = 1 << 13,      /* up to 128 words */
    NEEDS_BLOCK = 1 << 14,     /* not NULL */
    TOLD_ANY_USABLE = 1 << 15, /* from the size asked for, up to the usable size */
    NEEDS_STILLNESS = 1 << 16, /* no other call is under way; true of every HEAP call too */
    NEEDS_EMPTY_HEAP = 1 << 17,
    /* Heaps. One that ends without its blocks hands them on to the allocator's own. */
    MAKES_HEAP = 1 << 18,
    ENDS_HEAP = 1 << 19,
    ENDS_BLOCKS = 1 << 20,
    IS_CACHE = 1 << 21,   /* blocks pass through it, and are not its own */
    ONE_THREAD = 1 << 22, /* only the one that made it may use it */
    ENDS_WITH_THREAD = 1 << 23,
    /* Rust's: the size, rounded up to the alignment, is at most PTRDIFF_MAX. A resize keeps the
     * alignment. */
    TAKES_LAYOUT = 1 << 24,
    SWITCHES = 1 << 25, /* a directive for its own thread */
    REFUSES_MEMORY = 1 << 26,
};

/* `operands` has a letter for each argument, in order.
 *   p  the source block    r  the address of the result    h  heap
 *   a  alignment           o  offset                       j  a function's number, in `offset`
 *   f  rpmalloc's flags    x  jemalloc's flags, which hold `alignment`, `heap` and `flags`
 *   in `size`:  s size, c count, m milliseconds, u value, v int, b bool
 *   in `arg`:   n count, e extra size, w old size, d distance, g value, i int, t tunable
 * A trace does not show the capitals:
 *   S  the source's size   B  a buffer   Q  a function that does nothing   O  options for brevity
 *   V  a visitor           C  its context   T  true   Z  zero
 * A free's size and alignment are those of its block. */
typedef struct {
    const char *name;
    call_api api;
    call_verb verb;
    const char *operands;
    uint64_t letters;      /* a bit for each of those */
    unsigned takes, makes; /* FROM_ bits: of its source, and of its result */
    unsigned traits;
    const char *symbols; /* other names that it may have, with spaces between */
    const char *control; /* its name for mallctl, through which it goes */
} call_row;

SHARED const call_row CALL_ROWS[OP_KINDS];

#define LETTER(letter) ((uint64_t)1 << (letter) % 64)
#define NO_SLOT UINT32_MAX /* as a source: NULL */

enum {
    MAIN_THREAD = 1,
    MAX_THREAD = 4095,
    MAX_SLOTS = 1 << 24,
    MAX_HEAP = 15,
};

enum {
    FLAG_ZERO = 1,
    FLAG_NO_CACHE = 2,
    FLAG_HEAP_IS_CACHE = 4,
    FLAG_GROW_OR_FAIL = 2, /* rpmalloc's */
};

/* The fields that its row has no use for are 0. */
typedef struct {
    uint16_t kind;   /* an op_kind */
    uint16_t thread; /* MAIN_THREAD to MAX_THREAD */
    uint32_t slot;   /* NO_SLOT unless the call allocates */
    uint32_t source; /* NO_SLOT unless the call takes a block */
    uint32_t line;   /* in the file that it was read from, or 0 */
    size_t size, arg, alignment;
    uint32_t offset; /* in the block, at which the alignment holds */
    uint8_t heap;    /* 0 for the allocator's own */
    uint8_t flags;
} op;

static inline const call_row *row_of(const op *call)
{
    return &CALL_ROWS[call->kind];
}

static inline bool op_has(const op *call, char letter)
{
    return row_of(call)->letters & LETTER(letter);
}

static inline bool op_is(const op *call, unsigned traits)
{
    return row_of(call)->traits & traits;
}

static inline bool op_does(const op *call, call_verb verb)
{
    return row_of(call)->verb == verb;
}

static inline bool op_allocates(const op *call)
{
    return op_does(call, TAKE) || op_does(call, RESIZE);
}

static inline bool op_resizes(const op *call)
{
    return op_does(call, RESIZE);
}

static inline bool op_is_directive(const op *call)
{
    return op_does(call, DIRECT);
}

static inline bool op_switches(const op *call)
{
    return op_is(call, SWITCHES);
}

static inline bool shares_a_slot(const op *a, const op *b)
{
    return (a->slot != NO_SLOT && (a->slot == b->slot || a->slot == b->source)) ||
           (a->source != NO_SLOT && (a->source == b->slot || a->source == b->source));
}

static inline bool op_has_count(const op *call)
{
    return op_has(call, 'n');
}

static inline bool op_has_alignment(const op *call)
{
    return op_has(call, 'a') || call->alignment;
}

static inline bool op_zeroes(const op *call)
{
    return op_is(call, ZEROES) || (call->flags & FLAG_ZERO && op_allocates(call));
}

static inline bool op_needs_stillness(const op *call)
{
    return op_does(call, HEAP) || op_is(call, NEEDS_STILLNESS);
}

static inline bool op_has_odd_alignment(const op *call)
{
    return op_has_alignment(call) && !is_power_of_two(call->alignment);
}

/* The alignment that it asks for, or 0. */
static inline size_t op_alignment(const op *call)
{
    return op_is(call, STARTS_A_PAGE) ? PAGE : call->alignment;
}

/* The bytes that an allocating call asks for; SIZE_MAX when its product overflows. */
static inline size_t op_bytes(const op *call)
{
    size_t product;
    if (!op_has_count(call))
        return call->size;
    return __builtin_mul_overflow(call->arg, call->size, &product) ? SIZE_MAX : product;
}

/* The bytes that it must deliver if it succeeds. */
static inline size_t op_promised_bytes(const op *call)
{
    size_t bytes = op_bytes(call);
    return op_is(call, WHOLE_PAGES) ? max_size(bytes, round_up(bytes, PAGE)) : bytes;
}

/* Of the next requests for system memory, so many are granted, and then so many are refused. */
typedef struct {
    size_t granted, refused;
} refusal_plan;

static inline refusal_plan op_refusals(const op *call)
{
    bool picks_one = call->kind == OP_FAIL_REQUEST && call->size;
    return picks_one ? (refusal_plan){call->size - 1, 1} : (refusal_plan){0, call->size};
}

/* Counts one request. */
static inline bool plan_refuses(refusal_plan *plan)
{
    bool refuses = !plan->granted && plan->refused;
    plan->granted -= plan->granted > 0;
    plan->refused -= refuses;
    return refuses;
}

/* The binary form's records. Users store these files for good: no value here or in record.c may
 * change its meaning. docs/traces.md is the specification. */
#pragma once

#include "trace/binary.h"

typedef struct {
    uint8_t code;
    uint8_t thread;
    uint16_t label;
    uint8_t aux;
    uint8_t form;
    uint16_t mantissa;
} record;

_Static_assert(sizeof(record) == BINARY_RECORD_SIZE, "a record has no padding");
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "records are little-endian");

enum {
    BINARY_VERSION = 2,                  /* a trace with no wide call is written as version 1 */
    MAGIC_SIZE = BINARY_RECORD_SIZE - 1, /* the header's last byte is the version */
    SHORT_LABELS = 1 << 16,
    FIRST_THREAD_BYTE = 252, /* this and the bytes above it are threads 2 to 5 */
    SHORT_THREADS = 4,
};

extern const uint8_t binary_header[BINARY_RECORD_SIZE];

/* Each code starts a range that ends before the next. The widths are the odds in random bytes. */
enum {
    CODE_MALLOC = 0x00,
    CODE_CALLOC = 0x58,
    CODE_REALLOC = 0x64,
    CODE_REALLOC_MOVE = 0x7c,
    CODE_REALLOC_NULL = 0x80,
    CODE_REALLOCARRAY = 0x81,
    CODE_REALLOCARRAY_MOVE = 0x83,
    CODE_REALLOCARRAY_NULL = 0x84,
    CODE_RESERVED = 0x85,
    CODE_HEADER = 0x89,
    CODE_MEMALIGN = 0x8a,
    CODE_ALIGNED_ALLOC = 0x90,
    CODE_POSIX_MEMALIGN = 0x93,
    CODE_VALLOC = 0x96,
    CODE_PVALLOC = 0x97,
    CODE_FREE = 0x98,
    CODE_FREE_NULL = 0xf4,
    CODE_USABLE_SIZE = 0xf5,
    CODE_USABLE_SIZE_NULL = 0xf7,
    CODE_TRIM = 0xf8,
    CODE_MALLOPT = 0xf9,
    CODE_THREAD_EXIT = 0xfa,
    CODE_DOUBLE_FREE = 0xfb,
    CODE_OFFSET_FREE = 0xfc,
    CODE_DIRECTIVE = 0xfd,
    CODE_ARG_PREFIX = 0xfe,
    CODE_PREFIX = 0xff,
};

/* In CODE_DIRECTIVE, the first `aux` of each range. The values from DIRECTIVE_NONE give no call. */
enum {
    DIRECTIVE_FAIL_SYSTEM = 0,
    DIRECTIVE_HEAP_LIMIT = 64,
    DIRECTIVE_REPEAT = 80,
    DIRECTIVE_CONCURRENT = 84,
    DIRECTIVE_NONE = 88,
};

/* One reserved code sets a tunable, if these follow it. With them no older file is likely to. */
enum {
    CODE_TUNABLE = CODE_RESERVED,
    TUNABLE_MARK = 'T',
    TUNABLE_LABEL = 'N' << 8 | 'U',
};

/* In version 2 alone, two more reserved codes are prefixes. CODE_WIDE turns the next call into
 * any row of the table of calls. That call is the row's carrier, and gives its blocks and size. */
enum {
    CODE_WIDE = CODE_RESERVED + 1,
    CODE_ALIGNMENT_PREFIX,
};

typedef struct {
    uint8_t code;
    uint8_t heap;
    uint16_t kind;
    uint8_t flags;
    uint8_t alignment; /* the width of a power of two; after a prefix, the low bits of any other */
    uint16_t offset;
} wide_record;

static inline op_kind carrier_of(const op *call)
{
    return op_allocates(call)    ? op_resizes(call) ? OP_REALLOC : OP_MALLOC
           : op_does(call, GIVE) ? OP_FREE
           : op_has_source(call) ? OP_USABLE_SIZE
                                 : OP_TRIM;
}

/* What a prefix gives the next call. CODE_PREFIX names one of the first five in its second byte,
 * and holds 48 bits. The others have codes of their own, and hold 56. */
typedef enum {
    PREFIX_SIZE,      /* the bits above `mantissa` */
    PREFIX_LABEL,     /* the bits above `label` */
    PREFIX_TARGET,    /* the label that a moving realloc fills */
    PREFIX_THREAD,    /* the thread, less one */
    PREFIX_OFFSET,    /* the bits above a wide call's */
    PREFIX_ARG,       /* the bits above `aux` */
    PREFIX_ALIGNMENT, /* the bits above a wide call's */
    PREFIX_WIDE,
    PREFIX_KINDS,
} prefix_kind;

/* What a record does with its label. */
typedef enum {
    ACTION_NONE,
    ACTION_FILL,
    ACTION_RESIZE,
    ACTION_MOVE,
    ACTION_FREE,
    ACTION_INSPECT,
    ACTION_MISUSE,
    ACTION_PLAIN, /* a call that has no use for the label */
    ACTION_DIRECTIVE,
    ACTION_PREFIX,
} record_action;

typedef enum {
    AUX_UNUSED,
    AUX_COUNT,
    AUX_ALIGNMENT,
    AUX_PARAMETER,
} aux_rule;

typedef struct {
    uint8_t kind;   /* an op_kind */
    uint8_t action; /* a record_action */
    uint8_t aux;    /* an aux_rule */
    bool sized;
} code_meaning;

extern const code_meaning code_meanings[256];

/* Each size form starts a range too. The first ones keep so many bits of the mantissa. */
enum {
    FORM_7_BITS = 0,
    FORM_8_BITS = 64,
    FORM_10_BITS = 112,
    FORM_12_BITS = 176,
    FORM_16_BITS = 232,
    FORM_MULTIPLE = 246, /* k * 65536 + mantissa, for k from 1 */
    FORM_POWER = 254,    /* 2^k + delta: the mantissa holds k - 1 above the signed delta */
    DELTA_BITS = 10,
    DELTA_LIMIT = 1 << (DELTA_BITS - 1),
    DIRECTIVE_COUNTS = 8, /* fail_system and repeat count from 1 to this without a prefix */
    HEAP_LIMIT_SHIFT = 8,
};

extern const uint16_t form_masks[FORM_MULTIPLE];

static inline uint64_t record_size(record r)
{
    if (r.form < FORM_MULTIPLE)
        return r.mantissa & form_masks[r.form];
    if (r.form < FORM_POWER)
        return (uint64_t)(r.form - FORM_MULTIPLE + 1) << 16 | r.mantissa;
    uint64_t delta = (uint64_t)((r.mantissa & (2 * DELTA_LIMIT - 1)) ^ DELTA_LIMIT) - DELTA_LIMIT;
    return ((uint64_t)2 << (r.mantissa >> DELTA_BITS)) + delta;
}

static inline uint16_t record_thread(record r)
{
    return r.thread < FIRST_THREAD_BYTE ? MAIN_THREAD
                                        : (uint16_t)(r.thread - FIRST_THREAD_BYTE + 2);
}

/* The label that a moving realloc fills, unless a prefix names another. */
static inline uint32_t default_target(uint32_t label, record r)
{
    return label + 1 + r.aux;
}

static inline size_t *aux_field(op *call, aux_rule rule)
{
    return rule == AUX_ALIGNMENT ? &call->alignment : &call->arg;
}

size_t aux_to_arg(aux_rule rule, uint8_t aux);
/* False when the argument needs a prefix. */
bool arg_to_aux(aux_rule rule, uint64_t arg, uint8_t *aux);

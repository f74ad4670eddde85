/* From calls to records: one for each call, after a prefix for each field that outgrows it. */
#include "base/bits.h"
#include "trace/directives.h"
#include "trace/record.h"

#include <string.h>

enum {
    MAX_CALL_BYTES = (PREFIX_KINDS + 1) * BINARY_RECORD_SIZE
};

typedef struct {
    uint8_t usual;
    uint8_t from_null;
    uint8_t moving;
} call_codes;

static const call_codes codes[OP_KINDS] = {
    [OP_MALLOC] = {.from_null = CODE_MALLOC},
    [OP_CALLOC] = {.from_null = CODE_CALLOC},
    [OP_REALLOC] = {CODE_REALLOC, CODE_REALLOC_NULL, CODE_REALLOC_MOVE},
    [OP_REALLOCARRAY] = {CODE_REALLOCARRAY, CODE_REALLOCARRAY_NULL, CODE_REALLOCARRAY_MOVE},
    [OP_MEMALIGN] = {.from_null = CODE_MEMALIGN},
    [OP_ALIGNED_ALLOC] = {.from_null = CODE_ALIGNED_ALLOC},
    [OP_POSIX_MEMALIGN] = {.from_null = CODE_POSIX_MEMALIGN},
    [OP_VALLOC] = {.from_null = CODE_VALLOC},
    [OP_PVALLOC] = {.from_null = CODE_PVALLOC},
    [OP_FREE] = {.usual = CODE_FREE, .from_null = CODE_FREE_NULL},
    [OP_USABLE_SIZE] = {.usual = CODE_USABLE_SIZE, .from_null = CODE_USABLE_SIZE_NULL},
    [OP_TRIM] = {.from_null = CODE_TRIM},
    [OP_MALLOPT] = {.from_null = CODE_MALLOPT},
    [OP_THREAD_EXIT] = {.from_null = CODE_THREAD_EXIT},
    [OP_MISUSE_FREE] = {.usual = CODE_OFFSET_FREE},
};

static const uint8_t directive_aux[OP_KINDS] = {
    [OP_FAIL_SYSTEM] = DIRECTIVE_FAIL_SYSTEM,
    [OP_HEAP_LIMIT] = DIRECTIVE_HEAP_LIMIT,
    [OP_REPEAT] = DIRECTIVE_REPEAT,
    [OP_CONCURRENT] = DIRECTIVE_CONCURRENT,
};

/* By a size's width. The narrowest form keeps a small size small when its mantissa is mutated. */
static const uint8_t narrowest_form[17] = {
    [0 ... 7] = FORM_7_BITS,    [8] = FORM_8_BITS,          [9 ... 10] = FORM_10_BITS,
    [11 ... 12] = FORM_12_BITS, [13 ... 16] = FORM_16_BITS,
};

static inline void put(uint8_t **next, const void *eight_bytes)
{
    memcpy(*next, eight_bytes, BINARY_RECORD_SIZE);
    *next += BINARY_RECORD_SIZE;
}

static inline void put_prefix(uint8_t **next, prefix_kind kind, uint64_t value)
{
    uint64_t bits = kind == PREFIX_ARG         ? value << 8 | CODE_ARG_PREFIX
                    : kind == PREFIX_ALIGNMENT ? value << 8 | CODE_ALIGNMENT_PREFIX
                                               : value << 16 | (uint64_t)kind << 8 | CODE_PREFIX;
    put(next, &bits);
}

static inline bool set_power_form(record *r, uint64_t size)
{
    /* Just below 2^64, the sum wraps round and the width is taken as 65. */
    unsigned width = size + DELTA_LIMIT < size ? 65 : bit_width(size + DELTA_LIMIT);
    r->form = FORM_POWER;
    r->mantissa = (uint16_t)((width - 2) << DELTA_BITS | (size & (2 * DELTA_LIMIT - 1)));
    return record_size(*r) == size;
}

static inline void set_size(uint8_t **next, record *r, uint64_t size)
{
    uint64_t multiple = size >> 16;
    if (multiple == 0)
        r->form = narrowest_form[bit_width(size | 1)];
    else if (multiple <= FORM_POWER - FORM_MULTIPLE)
        r->form = (uint8_t)(FORM_MULTIPLE + multiple - 1);
    else if (set_power_form(r, size))
        return;
    else
        put_prefix(next, PREFIX_SIZE, multiple);
    r->mantissa = (uint16_t)size;
}

static inline void set_arg(uint8_t **next, record *r, uint64_t arg)
{
    uint8_t aux;
    if (!arg_to_aux(code_meanings[r->code].aux, arg, &aux)) {
        put_prefix(next, PREFIX_ARG, arg >> 8);
        aux = (uint8_t)arg;
    }
    r->aux = aux;
}

static inline void set_thread(uint8_t **next, record *r, unsigned thread)
{
    if (thread - 2 < SHORT_THREADS)
        r->thread = (uint8_t)(FIRST_THREAD_BYTE + thread - 2);
    else
        put_prefix(next, PREFIX_THREAD, thread - 1);
}

/* Comes after set_arg, which has the first claim on `aux`. */
static inline void set_target(uint8_t **next, record *r, const op *call)
{
    if (!op_has_arg(call))
        r->aux = (uint8_t)(call->slot - call->source - 1);
    if (default_target(call->source, *r) != call->slot)
        put_prefix(next, PREFIX_TARGET, call->slot);
}

static inline record directive_record(uint8_t **next, const op *call)
{
    if (call->kind == OP_TUNABLE)
        return (record){CODE_TUNABLE,
                        TUNABLE_MARK,
                        TUNABLE_LABEL,
                        (uint8_t)call->arg,
                        (uint8_t)(call->size >> 16),
                        (uint16_t)call->size};
    record r = {.code = CODE_DIRECTIVE, .aux = directive_aux[call->kind]};
    bool is_limit = call->kind == OP_HEAP_LIMIT;
    r.mantissa =
        (uint16_t)(is_limit ? call->size >> HEAP_LIMIT_SHIFT : (call->size - 1) % DIRECTIVE_COUNTS);
    uint64_t plain = is_limit ? (uint64_t)r.mantissa << HEAP_LIMIT_SHIFT : r.mantissa + 1U;
    if (op_has_size(call) && plain != call->size) {
        put_prefix(next, PREFIX_SIZE, call->size >> 16);
        r.mantissa = (uint16_t)call->size;
    }
    return r;
}

/* Returns the carrier's `aux`. */
static uint8_t put_wide(uint8_t **next, const op *call)
{
    bool is_plain = !call->alignment || is_power_of_two(call->alignment);
    if (!is_plain)
        put_prefix(next, PREFIX_ALIGNMENT, call->alignment >> 8);
    if (call->offset >> 16)
        put_prefix(next, PREFIX_OFFSET, call->offset >> 16);
    if (call->arg >> 8)
        put_prefix(next, PREFIX_ARG, call->arg >> 8);
    put(next, &(wide_record){CODE_WIDE, call->heap, call->kind, call->flags,
                             (uint8_t)(is_plain ? bit_width(call->alignment) : call->alignment),
                             (uint16_t)call->offset});
    return (uint8_t)call->arg;
}

static inline record call_record(uint8_t **next, const op *call)
{
    bool has_source = call->source != NO_SLOT;
    uint32_t label = has_source ? call->source : call->slot;
    call_codes own = codes[is_wide(call->kind) ? carrier_of(call) : call->kind];
    record r = {.code = has_source ? own.usual : own.from_null,
                .aux = is_wide(call->kind) ? put_wide(next, call) : 0};
    if (label != NO_SLOT) {
        r.label = (uint16_t)label;
        if (label >= SHORT_LABELS)
            put_prefix(next, PREFIX_LABEL, label >> 16);
    }
    set_size(next, &r, call->size);
    if (code_meanings[r.code].aux != AUX_UNUSED)
        set_arg(next, &r, op_has_alignment(call) ? call->alignment : call->arg);
    if (call->thread != MAIN_THREAD)
        set_thread(next, &r, call->thread);
    if (call->slot != label && call->slot != NO_SLOT) {
        r.code = own.moving;
        set_target(next, &r, call);
    }
    if (call->kind == OP_MISUSE_FREE && call->size == 0)
        r.code = CODE_DOUBLE_FREE;
    return r;
}

/* False when a slot is higher than a record at its place can name. */
static bool encode_calls(const trace *t, bytes *out)
{
    enum {
        BATCH = 256
    };
    out->count = 0;
    VECTOR_RESERVE(out, BINARY_RECORD_SIZE);
    memcpy(out->items, binary_header, BINARY_RECORD_SIZE);
    out->count = BINARY_RECORD_SIZE;
    for (size_t i = 0; i < t->count;) {
        VECTOR_RESERVE(out, out->count + (size_t)BATCH * MAX_CALL_BYTES);
        uint8_t *next = out->items + out->count;
        const op *calls = t->items;
        for (size_t end = min_size(i + BATCH, t->count); i < end; i++) {
            const op *call = &calls[i];
            if ((uint32_t)(call->slot + 1) > SHORT_LABELS + i)
                return false;
            record r = op_is_directive(call) && !is_wide(call->kind) ? directive_record(&next, call)
                                                                     : call_record(&next, call);
            if (is_wide(call->kind))
                out->items[MAGIC_SIZE] = BINARY_VERSION;
            put(&next, &r);
        }
        out->count = (size_t)(next - out->items);
    }
    return true;
}

void trace_encode(const trace *t, bytes *out)
{
    if (encode_calls(t, out))
        return;
    /* In order of birth, every slot is within reach. */
    trace renumbered = {0};
    trace_copy(&renumbered, t);
    trace_repair(&renumbered);
    encode_calls(&renumbered, out);
    trace_free(&renumbered);
}

#include "trace/record.h"

#include "base/bits.h"

#include <malloc.h>

const uint8_t binary_header[BINARY_RECORD_SIZE] = {CODE_HEADER, 'A', 'F', 'Z', '\r', '\n', 0, 1};

#define UP_TO(first, next) first...(next) - 1 /* NOLINT(bugprone-macro-parentheses) */

const code_meaning code_meanings[256] = {
    [UP_TO(CODE_MALLOC, CODE_CALLOC)] = {OP_MALLOC, ACTION_FILL, AUX_UNUSED, true},
    [UP_TO(CODE_CALLOC, CODE_REALLOC)] = {OP_CALLOC, ACTION_FILL, AUX_COUNT, true},
    [UP_TO(CODE_REALLOC, CODE_REALLOC_MOVE)] = {OP_REALLOC, ACTION_RESIZE, AUX_UNUSED, true},
    [UP_TO(CODE_REALLOC_MOVE, CODE_REALLOC_NULL)] = {OP_REALLOC, ACTION_MOVE, AUX_UNUSED, true},
    [CODE_REALLOC_NULL] = {OP_REALLOC, ACTION_FILL, AUX_UNUSED, true},
    [UP_TO(CODE_REALLOCARRAY, CODE_REALLOCARRAY_MOVE)] = {OP_REALLOCARRAY, ACTION_RESIZE, AUX_COUNT,
                                                          true},
    [CODE_REALLOCARRAY_MOVE] = {OP_REALLOCARRAY, ACTION_MOVE, AUX_COUNT, true},
    [CODE_REALLOCARRAY_NULL] = {OP_REALLOCARRAY, ACTION_FILL, AUX_COUNT, true},
    [UP_TO(CODE_RESERVED, CODE_MEMALIGN)] = {.action = ACTION_NONE},
    [UP_TO(CODE_MEMALIGN, CODE_ALIGNED_ALLOC)] = {OP_MEMALIGN, ACTION_FILL, AUX_ALIGNMENT, true},
    [UP_TO(CODE_ALIGNED_ALLOC, CODE_POSIX_MEMALIGN)] = {OP_ALIGNED_ALLOC, ACTION_FILL,
                                                        AUX_ALIGNMENT, true},
    [UP_TO(CODE_POSIX_MEMALIGN, CODE_VALLOC)] = {OP_POSIX_MEMALIGN, ACTION_FILL, AUX_ALIGNMENT,
                                                 true},
    [CODE_VALLOC] = {OP_VALLOC, ACTION_FILL, AUX_UNUSED, true},
    [CODE_PVALLOC] = {OP_PVALLOC, ACTION_FILL, AUX_UNUSED, true},
    [UP_TO(CODE_FREE, CODE_FREE_NULL)] = {OP_FREE, ACTION_FREE, AUX_UNUSED, false},
    [CODE_FREE_NULL] = {OP_FREE, ACTION_PLAIN, AUX_UNUSED, false},
    [UP_TO(CODE_USABLE_SIZE, CODE_USABLE_SIZE_NULL)] = {OP_USABLE_SIZE, ACTION_INSPECT, AUX_UNUSED,
                                                        false},
    [CODE_USABLE_SIZE_NULL] = {OP_USABLE_SIZE, ACTION_PLAIN, AUX_UNUSED, false},
    [CODE_TRIM] = {OP_TRIM, ACTION_PLAIN, AUX_UNUSED, true},
    [CODE_MALLOPT] = {OP_MALLOPT, ACTION_PLAIN, AUX_PARAMETER, true},
    [CODE_THREAD_EXIT] = {OP_THREAD_EXIT, ACTION_PLAIN, AUX_UNUSED, false},
    [CODE_DOUBLE_FREE] = {OP_MISUSE_FREE, ACTION_MISUSE, AUX_UNUSED, false},
    [CODE_OFFSET_FREE] = {OP_MISUSE_FREE, ACTION_MISUSE, AUX_UNUSED, true},
    [CODE_DIRECTIVE] = {OP_FAIL_SYSTEM, ACTION_DIRECTIVE, AUX_UNUSED, true},
    [CODE_ARG_PREFIX] = {.action = ACTION_PREFIX},
    [CODE_PREFIX] = {.action = ACTION_PREFIX},
};

const uint16_t form_masks[FORM_MULTIPLE] = {
    [UP_TO(FORM_7_BITS, FORM_8_BITS)] = 0x7f,      [UP_TO(FORM_8_BITS, FORM_10_BITS)] = 0xff,
    [UP_TO(FORM_10_BITS, FORM_12_BITS)] = 0x3ff,   [UP_TO(FORM_12_BITS, FORM_16_BITS)] = 0xfff,
    [UP_TO(FORM_16_BITS, FORM_MULTIPLE)] = 0xffff,
};

enum {
    SHORT_COUNTS = 16,
    COMMON_ALIGNMENTS = 10, /* 8 to 4096 */
    FIRST_RARE_ALIGNMENT = 240,
};

static const uint64_t rare_alignments[256 - FIRST_RARE_ALIGNMENT] = {
    0,       1,        2,        3,        4,   24,      48,         100,
    8 * KIB, 16 * KIB, 32 * KIB, 64 * KIB, MIB, 2 * MIB, 1ULL << 32, 1ULL << 63,
};

static const int parameters[] = {
    M_MXFAST, M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD, M_MMAP_MAX, M_ARENA_MAX,
};

size_t aux_to_arg(aux_rule rule, uint8_t aux)
{
    if (rule == AUX_COUNT)
        return aux % SHORT_COUNTS;
    if (rule == AUX_PARAMETER)
        return (size_t)parameters[aux % COUNT_OF(parameters)];
    if (aux >= FIRST_RARE_ALIGNMENT)
        return fit_alignment_to_width(rare_alignments[aux - FIRST_RARE_ALIGNMENT]);
    return (size_t)8 << (aux % COMMON_ALIGNMENTS);
}

static bool search_aux(aux_rule rule, uint64_t arg, size_t first, size_t count, uint8_t *aux)
{
    for (size_t i = first; i < first + count; i++) {
        *aux = (uint8_t)i;
        if (aux_to_arg(rule, *aux) == arg)
            return true;
    }
    return false;
}

bool arg_to_aux(aux_rule rule, uint64_t arg, uint8_t *aux)
{
    if (rule == AUX_PARAMETER)
        return search_aux(rule, arg, 0, COUNT_OF(parameters), aux);
    *aux = (uint8_t)(rule == AUX_COUNT ? arg : bit_width(arg / 16));
    if (aux_to_arg(rule, *aux) == arg)
        return true;
    return rule == AUX_ALIGNMENT &&
           search_aux(rule, arg, FIRST_RARE_ALIGNMENT, COUNT_OF(rare_alignments), aux);
}

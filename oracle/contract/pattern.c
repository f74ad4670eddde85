#include "oracle/contract/pattern.h"

/* Word i of a block is seed + i * STEP with some bits forced, so any word can be made on its own.
 */
#define STEP 0x9e3779b97f4a7c18U
#define FLAG_BITS 0x0000000700000007U
#define FORCED_BITS (0x1010101010101010U | FLAG_BITS)

enum {
    WORD = 8,
    LANES = 4,
    STRIDE = LANES * WORD,
    SAMPLE_SIZE = 64
};

typedef uint64_t word __attribute__((aligned(1), may_alias));
typedef uint64_t lanes __attribute__((vector_size(STRIDE), aligned(1), may_alias));

static inline uint64_t cleared_bits(uint64_t seed)
{
    return seed & PATTERN_CLEARS_FLAGS ? FLAG_BITS : 0;
}

static inline uint64_t word_at(uint64_t seed, size_t offset)
{
    return seed ? ((seed + offset / WORD * STEP) | FORCED_BITS) ^ cleared_bits(seed) : 0;
}

uint8_t pattern_byte(uint64_t seed, size_t offset)
{
    return (uint8_t)(word_at(seed, offset) >> (offset % WORD * 8));
}

/* The eight bytes from any offset on. */
static inline uint64_t bytes_at(uint64_t seed, size_t offset)
{
    unsigned shift = offset % WORD * 8;
    return word_at(seed, offset) >> shift | word_at(seed, offset + WORD) << 1 << (63 - shift);
}

#define COUNTERS_AT(seed, step, offset) \
    ((lanes){0, (step), 2 * (step), 3 * (step)} + ((seed) + (offset) / WORD * (step)))

/* The last vector and the last word overlap what comes before them, which saves loops whose lengths
 * the processor cannot foresee. */
WIDEST_VECTORS static void fill(uint64_t seed, char *block, size_t at, size_t to)
{
    size_t whole = round_down(to, WORD), last = whole - STRIDE;
    bool is_short = to < at + WORD;
    for (; at < to && (at % WORD || is_short); at++)
        ((volatile char *)block)[at] = (char)pattern_byte(seed, at);
    if (at + STRIDE <= whole) {
        for (lanes counters = COUNTERS_AT(seed, STEP, at); at < last;
             at += STRIDE, counters += LANES * STEP)
            *(lanes *)(block + at) = (counters | FORCED_BITS) ^ cleared_bits(seed);
        *(lanes *)(block + last) =
            (COUNTERS_AT(seed, STEP, last) | FORCED_BITS) ^ cleared_bits(seed);
        at = whole;
    }
#pragma GCC unroll 1
    for (; at < whole; at += WORD)
        *(volatile word *)(block + at) = word_at(seed, at);
    if (!is_short)
        *(volatile word *)(block + to - WORD) = bytes_at(seed, to - WORD);
}

WIDEST_VECTORS static bool differs(uint64_t seed, const char *block, size_t at, size_t to)
{
    uint64_t difference = 0, step = seed ? STEP : 0, forced = seed ? FORCED_BITS : 0;
    size_t whole = round_down(to, WORD), last = whole - STRIDE;
    bool is_short = to < at + WORD;
    for (; at < to && (at % WORD || is_short); at++)
        difference |= ((const volatile uint8_t *)block)[at] ^ pattern_byte(seed, at);
    if (at + STRIDE <= whole) {
        lanes seen = {0};
        for (lanes counters = COUNTERS_AT(seed, step, at); at < last;
             at += STRIDE, counters += LANES * step)
            seen |= *(const lanes *)(block + at) ^ (counters | forced) ^ cleared_bits(seed);
        seen |= *(const lanes *)(block + last) ^ (COUNTERS_AT(seed, step, last) | forced) ^
                cleared_bits(seed);
        difference |= seen[0] | seen[1] | seen[2] | seen[3];
        at = whole;
    }
    for (; at < whole; at += WORD)
        difference |= *(const volatile word *)(block + at) ^ word_at(seed, at);
    if (!is_short)
        difference |= *(const volatile word *)(block + to - WORD) ^ bytes_at(seed, to - WORD);
    return difference;
}

void pattern_fill_span(uint64_t seed, char *block, size_t from, size_t to)
{
    fill(seed, block, from, to);
}

size_t pattern_compare_span(uint64_t seed, const char *block, size_t from, size_t to)
{
    if (!differs(seed, block, from, to))
        return ALL_MATCH;
    /* Another thread may have put the byte back since; it was wrong all the same. */
    while (from + 1 < to && (uint8_t)block[from] == pattern_byte(seed, from))
        from++;
    return from;
}

typedef struct {
    size_t from, to;
} span;

/* Of a sampled block, the span after `previous`, which is {0, 0} at first. Past the last one it is
 * empty. */
static inline span next_span(const sampling *how, pattern p, span previous)
{
    if (previous.to == p.size)
        return (span){p.size, p.size};
    if (previous.to == 0)
        return (span){0, how->ends};
    size_t interval = max_size(PAGE, (size_t)1 << bit_width(p.size / how->samples));
    size_t from = round_up(p.address + previous.to, interval) - p.address;
    size_t tail = p.size - how->ends;
    return from + SAMPLE_SIZE <= tail ? (span){from, from + SAMPLE_SIZE} : (span){tail, p.size};
}

void pattern_fill(const sampling *how, pattern p, char *block)
{
    if (p.size <= how->whole) {
        fill(p.seed, block, 0, p.size);
        return;
    }
    for (span s = next_span(how, p, (span){0}); s.from < s.to; s = next_span(how, p, s))
        fill(p.seed, block, s.from, s.to);
}

size_t pattern_compare(const sampling *how, pattern p, const char *block, size_t limit)
{
    limit = min_size(limit, p.size);
    if (p.size <= how->whole)
        return pattern_compare_span(p.seed, block, 0, limit);
    for (span s = next_span(how, p, (span){0}); s.from < limit; s = next_span(how, p, s)) {
        size_t wrong = pattern_compare_span(p.seed, block, s.from, min_size(s.to, limit));
        if (wrong != ALL_MATCH)
            return wrong;
    }
    return ALL_MATCH;
}

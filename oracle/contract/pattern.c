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

WIDEST_VECTORS static void fill(uint64_t seed, char *block, size_t at, size_t to)
{
    for (; at % WORD && at < to; at++)
        block[at] = (char)pattern_byte(seed, at);
    lanes counters = (lanes){0, STEP, 2 * STEP, 3 * STEP} + (seed + at / WORD * STEP);
    for (; at + STRIDE <= to; at += STRIDE, counters += LANES * STEP)
        *(lanes *)(block + at) = (counters | FORCED_BITS) ^ cleared_bits(seed);
#pragma GCC unroll 1
    for (; at + WORD <= to; at += WORD)
        *(volatile word *)(block + at) = word_at(seed, at);
    for (; at < to; at++)
        ((volatile char *)block)[at] = (char)pattern_byte(seed, at);
}

WIDEST_VECTORS static bool differs(uint64_t seed, const char *block, size_t at, size_t to)
{
    uint64_t difference = 0, step = seed ? STEP : 0, forced = seed ? FORCED_BITS : 0;
    for (; at % WORD && at < to; at++)
        difference |= (uint8_t)block[at] ^ pattern_byte(seed, at);
    lanes counters = (lanes){0, step, 2 * step, 3 * step} + (seed + at / WORD * step), seen = {0};
    for (; at + STRIDE <= to; at += STRIDE, counters += LANES * step)
        seen |= *(const lanes *)(block + at) ^ (counters | forced) ^ cleared_bits(seed);
    for (; at + WORD <= to; at += WORD)
        difference |= *(const volatile word *)(block + at) ^ word_at(seed, at);
    for (; at < to; at++)
        difference |= ((const volatile uint8_t *)block)[at] ^ pattern_byte(seed, at);
    return difference | seen[0] | seen[1] | seen[2] | seen[3];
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

/* The span after `previous`, which is {0, 0} at first. Past the last one it is empty. */
static inline span next_span(const sampling *how, pattern p, span previous)
{
    if (previous.to == p.size)
        return (span){p.size, p.size};
    if (p.size <= how->whole)
        return (span){0, p.size};
    if (previous.to == 0)
        return (span){0, how->ends};
    size_t interval = max_size(PAGE, (size_t)1 << bit_width(p.size / how->samples));
    size_t from = round_up(p.address + previous.to, interval) - p.address;
    size_t tail = p.size - how->ends;
    return from + SAMPLE_SIZE <= tail ? (span){from, from + SAMPLE_SIZE} : (span){tail, p.size};
}

void pattern_fill(const sampling *how, pattern p, char *block)
{
    for (span s = next_span(how, p, (span){0}); s.from < s.to; s = next_span(how, p, s))
        fill(p.seed, block, s.from, s.to);
}

size_t pattern_compare(const sampling *how, pattern p, const char *block, size_t limit)
{
    limit = min_size(limit, p.size);
    for (span s = next_span(how, p, (span){0}); s.from < limit; s = next_span(how, p, s)) {
        size_t wrong = pattern_compare_span(p.seed, block, s.from, min_size(s.to, limit));
        if (wrong != ALL_MATCH)
            return wrong;
    }
    return ALL_MATCH;
}

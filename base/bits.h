/* Arithmetic that every layer needs: on sizes, and hashes. */
#pragma once

#include "base/sizes.h"

/* The upper 64 bits of the product. */
static inline uint64_t high_product(uint64_t a, uint64_t b)
{
#ifdef __SIZEOF_INT128__
    return (uint64_t)((__uint128_t)a * b >> 64);
#else
    uint64_t middle = (a >> 32) * (uint32_t)b + ((uint64_t)(uint32_t)a * (uint32_t)b >> 32);
    return (a >> 32) * (b >> 32) + (middle >> 32) +
           (((uint32_t)a * (b >> 32) + (uint32_t)middle) >> 32);
#endif
}

/* A 64-bit number from a file, at our width. A negative one stays negative, and one that is too
 * large for any request stays so. */
static inline size_t fit_width(uint64_t value)
{
    return value == (size_t)value || ~value == (size_t)~value ? (size_t)value : SIZE_MAX;
}

/* The same for an alignment, where a power of two stays one. */
static inline size_t fit_alignment_to_width(uint64_t value)
{
    return value && !(value & (value - 1)) && !(size_t)value ? SIZE_MAX / 2 + 1 : fit_width(value);
}

/* Spreads every input bit over the result. */
static inline uint64_t scramble(uint64_t value)
{
    const uint64_t mixed = value ^ 0x5bd1e9955bd1e995U, factor = 0x9e3779b97f4a7c15U;
    return mixed * factor ^ high_product(mixed, factor);
}

static inline uint64_t hash_bytes(const void *data, size_t size)
{
    uint64_t hash = size;
    for (size_t i = 0; i < size; i++)
        /* NOLINTNEXTLINE(clang-analyzer-core.*): it takes the bytes of a set word for unset */
        hash = scramble(hash + ((const uint8_t *)data)[i]);
    return hash;
}

static inline uint64_t hash_words(const uint64_t *words, size_t count)
{
    uint64_t hash = count;
    for (size_t i = 0; i < count; i++)
        hash = scramble(hash + words[i]);
    return hash;
}

#define HASH_OF(...)                            \
    hash_words((const uint64_t[]){__VA_ARGS__}, \
               sizeof((const uint64_t[]){__VA_ARGS__}) / sizeof(uint64_t))

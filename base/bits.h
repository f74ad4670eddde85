/* Arithmetic that every layer needs. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
#define PAGE ((size_t)4096)

static inline size_t round_down(size_t value, size_t power_of_two)
{
    return value & ~(power_of_two - 1);
}

static inline size_t round_up(size_t value, size_t power_of_two)
{
    return round_down(value + power_of_two - 1, power_of_two);
}

static inline bool is_power_of_two(size_t value)
{
    return value && !(value & (value - 1));
}

/* The number of bits that `value` needs; 0 for 0. */
static inline unsigned bit_width(uint64_t value)
{
    return value ? 64 - (unsigned)__builtin_clzll(value) : 0;
}

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* Spreads every input bit over the result. */
static inline uint64_t scramble(uint64_t value)
{
    __uint128_t product = (__uint128_t)(value ^ 0x5bd1e9955bd1e995U) * 0x9e3779b97f4a7c15U;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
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

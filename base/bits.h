/* Arithmetic that every layer needs: on sizes, and hashes. */
#pragma once

#include "base/sizes.h"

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

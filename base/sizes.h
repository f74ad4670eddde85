/* Arithmetic on sizes. It needs no library, and reproducers carry a copy. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Before each name that such copied files share. A reproducer makes them all static. */
#ifndef SHARED
#define SHARED extern
#define SHARED_DATA
#endif

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
#define PAGE ((size_t)4096)

#if SIZE_MAX > UINT32_MAX
#define BY_WIDTH(in_64_bits, in_32_bits) (in_64_bits)
#else
#define BY_WIDTH(in_64_bits, in_32_bits) (in_32_bits)
#endif
#define POINTER_BITS BY_WIDTH(64, 32)
/* An allocator that overcommits grants up to this. */
#define ADDRESS_SPACE ((size_t)1 << BY_WIDTH(47, 31))
/* The kernel keeps the pages from here on. */
#define TOP_OF_MEMORY BY_WIDTH(ADDRESS_SPACE - PAGE, -(2 * PAGE))

/* For a hot loop. A 32-bit program can choose among clones only if it lies at a fixed address. */
#if !defined WIDEST_VECTORS && POINTER_BITS == 64
#define WIDEST_VECTORS __attribute__((target_clones("avx2", "default")))
#elif !defined WIDEST_VECTORS
#define WIDEST_VECTORS
#endif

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

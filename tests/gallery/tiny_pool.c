/* First fit in a pool of 8 KiB, which is full most of the time. */
#include "family.h"

enum {
    UNIT = 16,
    UNITS = 512
};

static _Alignas(UNIT) char pool[UNITS * UNIT];
static size_t length_at[UNITS]; /* in units, of the block that starts there */

static void *take(size_t alignment, size_t size)
{
    size_t needed = size ? round_up(size, UNIT) / UNIT : 1, start = 0;
    for (size_t at = 0; at < UNITS;) {
        if (length_at[at] || (at == start && (size_t)&pool[at * UNIT] % alignment)) {
            start = at += length_at[at] ? length_at[at] : 1;
        } else if (++at - start == needed) {
            length_at[start] = needed;
            return &pool[start * UNIT];
        }
    }
    return NULL;
}

static size_t *length_of(void *block)
{
    return &length_at[((char *)block - pool) / UNIT];
}

static void give(void *block)
{
    *length_of(block) = 0;
}

static size_t capacity_of(void *block)
{
    return *length_of(block) * UNIT;
}

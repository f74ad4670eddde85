#pragma once
#include "fuzz/reproducer/runtime/steps.h"

#include <fcntl.h>

/* Mapped and resident bytes. It uses no stdio, which would allocate. */
static void measure(size_t bytes[2])
{
    char text[128] = {0}, *next = text;
    size_t fields[6];
    int file = open("/proc/self/statm", O_RDONLY);
    need(read(file, text, sizeof text - 1) > 0, "/proc/self/statm cannot be read");
    close(file);
    for (int i = 0; i < 6; i++)
        fields[i] = read_number(&next) * 4096;
    bytes[0] = fields[5] + (hooks.pool_in_use ? hooks.pool_in_use() : 0);
    bytes[1] = fields[1];
}

/* A pool of fixed size shows a leak only in the addresses that it hands out. */
static int met_new_address(void)
{
    static unsigned char seen[1 << 17];
    int is_new = 0;
    for (size_t i = 0; i < BLOCKS; i++) {
        size_t bit = (size_t)blocks[i].start / 4 % (8 * sizeof seen - 3);
        is_new |= !(seen[bit / 8] >> bit % 8 & 1);
        seen[bit / 8] |= (unsigned char)(1 << bit % 8);
    }
    return is_new;
}

/* Every round frees all that it took, so a sound allocator settles. */
static void repeat_until_settled(size_t from, size_t to, size_t warm_up, size_t rounds,
                                 size_t allowance)
{
    size_t start[2] = {0}, last[2] = {0}, next[2], first_failures = 0, short_rounds = 0;
    int has_moved = 1;
    for (size_t done = 1; done <= rounds; done++) {
        failures = 0;
        run_and_free(from, to);
        has_moved |= met_new_address();
        first_failures = done > 1 ? first_failures : failures;
        short_rounds = failures > first_failures ? short_rounds + 1 : 0;
        require(short_rounds < done / 2 + 4,
                "it has run out of memory for good, with nothing live");
        if (done == warm_up)
            measure(start);
        if (done <= warm_up || done < 256 || (done & (done - 1)))
            continue;
        measure(next);
        require(done < 2048 || (next[0] <= start[0] + allowance && next[1] <= start[1] + allowance),
                "memory grows without bound");
        if (!has_moved && !short_rounds && next[0] <= last[0] && next[1] <= last[1])
            return;
        memcpy(last, next, sizeof last);
        has_moved = 0;
    }
}

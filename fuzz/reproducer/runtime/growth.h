#pragma once
#include "fuzz/reproducer/runtime/checks.h"

#include <fcntl.h>

/* Mapped and resident bytes. It uses no stdio, which would allocate. */
HELPER void measure(size_t bytes[2])
{
    char text[128] = {0}, *next = text;
    size_t fields[6];
    int file = open("/proc/self/statm", O_RDONLY);
    require(read(file, text, sizeof text - 1) > 0, "/proc/self/statm cannot be read");
    close(file);
    for (int i = 0; i < 6; i++)
        fields[i] = strtoul(next, &next, 10) * 4096;
    bytes[0] = fields[5] + (api.pool_in_use ? api.pool_in_use() : 0);
    bytes[1] = fields[1];
}

/* Every round frees all that it took, so a sound allocator settles. */
HELPER void repeat_until_settled(void (*round)(void), size_t warm_up, size_t rounds,
                                 size_t allowance)
{
    size_t start[2], later[2], first_failures = 0, short_rounds = 0;
    for (size_t i = 0; i < rounds; i++) {
        failures = 0;
        round();
        first_failures = i ? first_failures : failures;
        short_rounds = failures > first_failures ? short_rounds + 1 : 0;
        require(short_rounds < i / 2 + 4, "it has run out of memory for good, with nothing live");
        if (i + 1 == warm_up)
            measure(start);
        if (i < warm_up || i < 2047 || (i & (i + 1)))
            continue;
        measure(later);
        require(later[0] <= start[0] + allowance && later[1] <= start[1] + allowance,
                "memory grows without bound");
    }
}

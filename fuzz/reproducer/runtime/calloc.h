#pragma once
#include "fuzz/reproducer/runtime/checks.h"

HELPER void do_calloc(int name, size_t count, size_t size)
{
    void *result = api.calloc(count, size);
    check_failure(result, product(count, size));
    struct block b = inspect(result, product(count, size), 0), zeros = b;
    zeros.usable = b.size;
    require(!result || holds_bytes_of(b.start, &zeros, b.size), "calloc's block is not zero");
    keep(name, b);
}

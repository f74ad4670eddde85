#pragma once
#include "fuzz/reproducer/runtime/checks.h"

static int last_result;

HELPER void do_malloc_trim(size_t pad)
{
    last_result = api.malloc_trim(pad);
    after_call();
}

HELPER void do_mallopt(int parameter, int value)
{
    last_result = api.mallopt(parameter, value);
    after_call();
}

HELPER void do_malloc_usable_size(int name)
{
    if (name != NONE && blocks[name].live)
        require(api.malloc_usable_size((void *)blocks[name].start) >= blocks[name].usable,
                "a block's usable size shrank");
    after_call();
}

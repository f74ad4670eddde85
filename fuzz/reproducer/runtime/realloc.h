#pragma once
#include "fuzz/reproducer/runtime/checks.h"

HELPER void *realloc_by_hand(void *old, size_t old_size, size_t size)
{
    void *result = size || !old ? api.malloc(size) : NULL;
    if (old && result)
        memcpy(result, old, old_size < size ? old_size : size);
    if (old && (result || !size))
        release(old, old_size);
    return result;
}

HELPER void resize(int name, int source, size_t count, size_t size, int as_array)
{
    struct block none = {0}, *old = source != NONE && blocks[source].live ? &blocks[source] : &none;
    size_t total = product(count, size), kept = old->size < total ? old->size : total;
    size_t last_kept = kept < 64 ? 0 : kept - 64;
    check_whole(old);
    for (size_t i = last_kept; i < kept; i++)
        old->start[i] = byte_of(old, i);
    void *start = (void *)old->start;
    void *result = as_array      ? api.reallocarray(start, count, size)
                   : api.realloc ? api.realloc(start, size)
                                 : realloc_by_hand(start, old->size, size);
    prefer(result || total || start || errno != ENOMEM, "realloc-null-zero-fails");
    if (total || !start)
        check_failure(result, total);
    prefer(total || !start || !result, "realloc-zero-returns-block");
    if (!result && total && start) {
        check_whole(old);
        keep(name, name == source ? *old : none);
        return;
    }
    old->live = 0;
    struct block b = inspect(result, total, 0);
    if (result) {
        require(holds_bytes_of(b.start, old, kept), "realloc lost data");
        for (size_t i = last_kept; i < kept; i++)
            require(b.start[i] == byte_of(old, i), "realloc lost data");
        prefer(holds_bytes_of(b.start, old, old->usable < total ? old->usable : total),
               "realloc-drops-slack");
    }
    keep(name, b);
}

HELPER void do_realloc(int name, int source, size_t size)
{
    resize(name, source, 1, size, 0);
}

HELPER void do_reallocarray(int name, int source, size_t count, size_t size)
{
    resize(name, source, count, size, 1);
}

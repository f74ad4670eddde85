/* jemalloc's flags and controls. A heap's handle is its index plus one. */
#include "alloc/call.h"

#include <stdio.h>
#include <string.h>

uintptr_t jemalloc_flags(const op *call, void *heap)
{
    uintptr_t flags = (call->alignment ? bit_width(call->alignment) - 1 : 0) |
                      (call->flags & FLAG_ZERO ? 0x40U : 0);
    if (call->flags & FLAG_HEAP_IS_CACHE)
        return flags | ((uintptr_t)heap + 1) << 8;
    return flags | (call->flags & FLAG_NO_CACHE ? 0x100 : 0) |
           (call->heap ? (uintptr_t)heap << 20 : 0);
}

call_result call_mallctl(any_function *mallctl, void *heap, const op *call)
{
    typedef int control(const char *name, void *old, size_t *old_size, void *new, size_t new_size);
    const char *pattern = row_of(call)->control, *mark = strchr(pattern, '%');
    unsigned index = (unsigned)(uintptr_t)heap - 1;
    size_t size = sizeof index;
    bool reads = op_is(call, MAKES_HEAP), writes = op_has(call, 'h') && !mark;
    char name[64];
    if (mark)
        snprintf(name, sizeof name, "%.*s%u%s", (int)(mark - pattern), pattern, index, mark + 2);
    int code =
        ((control *)mallctl)(mark ? name : pattern, reads ? &index : NULL, reads ? &size : NULL,
                             writes ? &index : NULL, writes ? size : 0);
    return (call_result){.failed = code != 0, .answer = (size_t)index + 1};
}

/* The entry points. */
#include "alloc/dlmalloc/internal.h"

#include <errno.h>

static void *block_or_no_memory(chunk *c)
{
    if (c)
        return chunk_at(c, HEADER);
    errno = ENOMEM;
    return NULL;
}

static chunk *allocate(dl_space *s, size_t request)
{
    return request < MAX_REQUEST ? dl_allocate(s, padded(request)) : NULL;
}

chunk *dl_vetted(const dl_space *s, void *block)
{
    chunk *c = chunk_of(block);
    insist(s, (uintptr_t)c % ALIGNMENT == 0 && (char *)c >= s->lowest, "a pointer is no block");
    insist(s, has_own_mapping(c) || (c->head & USED && above(c) > c && above(c)->head & BELOW_USED),
           "a block is not in use");
    return c;
}

void *dl_malloc(dl_space *s, size_t request)
{
    return block_or_no_memory(allocate(s, request));
}

void dl_free(dl_space *s, void *block)
{
    if (block)
        dl_release(s, dl_vetted(s, block));
}

void *dl_calloc(dl_space *s, size_t count, size_t size)
{
    size_t request;
    void *block = dl_malloc(s, __builtin_mul_overflow(count, size, &request) ? SIZE_MAX : request);
    return block && !has_own_mapping(chunk_of(block)) ? memset(block, 0, request) : block;
}

size_t dl_usable_size(const void *block)
{
    return block ? size_of(chunk_of(block)) - (has_own_mapping(chunk_of(block)) ? HEADER : WORD)
                 : 0;
}

static chunk *resize(dl_space *s, chunk *c, size_t request, bool may_remap)
{
    return has_own_mapping(c) ? dl_remap(s, c, padded(request), request, may_remap)
                              : dl_resize_in_place(s, c, padded(request));
}

bool dl_realloc_in_place(dl_space *s, void *block, size_t request)
{
    if (request >= MAX_REQUEST)
        return block_or_no_memory(NULL);
    return resize(s, dl_vetted(s, block), request, false);
}

void *dl_realloc(dl_space *s, void *block, size_t request)
{
    if (!block || request >= MAX_REQUEST)
        return dl_malloc(s, request);
    chunk *old = dl_vetted(s, block);
    chunk *c = resize(s, old, request, true);
    if (!c && (c = allocate(s, request))) {
        note(s, STEP_MOVE, old, size_of(old), 0);
        memcpy(chunk_at(c, HEADER), block, min_size(request, dl_usable_size(block)));
        dl_release(s, old);
    }
    return block_or_no_memory(c);
}

void *dl_memalign(dl_space *s, size_t alignment, size_t request)
{
    if (alignment <= ALIGNMENT)
        return dl_malloc(s, request);
    if (alignment > SIZE_MAX / 2 + 1) {
        errno = EINVAL;
        return NULL;
    }
    alignment = (size_t)1 << bit_width(alignment - 1);
    chunk *c = request < MAX_REQUEST - alignment
                   ? allocate(s, padded(request) + alignment + MIN_CHUNK - WORD)
                   : NULL;
    return block_or_no_memory(c ? dl_align(s, c, alignment, padded(request)) : NULL);
}

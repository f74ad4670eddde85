#include "alloc/dlmalloc/batch.h"

#include "alloc/dlmalloc/chunk.h"

#include <string.h>

enum {
    MARKED_END = 48, /* covers the links that a free chunk would have */
    FIRST_MARK = 0xb1
};

static void expect(const dl_batch *b, bool condition, const char *otherwise)
{
    if (!condition)
        b->space->system->stop(b->space->system, otherwise);
}

static bool is_all(const unsigned char *bytes, size_t size, size_t value)
{
    return !size || (bytes[0] == value && memcmp(bytes, bytes + 1, size - 1) == 0);
}

static void judge_new(const dl_batch *b, size_t place, const void *below, unsigned promises)
{
    allocfuzz_system *system = b->space->system;
    const chunk *c = chunk_of(b->blocks[place]);
    size_t size = b->sizes[place];
    expect(b, (uintptr_t)c % ALIGNMENT == 0, "a block of a batch is misaligned");
    expect(b, system->owns(system, c, HEADER + size), "a block of a batch is outside the heap");
    expect(b, size_of(c) >= size + WORD, "a block of a batch is too small");
    if (promises & BATCH_ADJACENT && below)
        expect(b, above(chunk_of(below)) == c, "the blocks of a batch are not neighbours");
    if (promises & BATCH_ZEROED && place < MOST_IN_BATCH)
        expect(b, is_all(b->blocks[place], size, 0), "a block of a batch is not zeroed");
}

void dl_admit_batch(const dl_batch *b, unsigned promises)
{
    const void *below = NULL;
    for (size_t i = 0; i < BATCH_PLACES; i++) {
        if (!b->blocks[i])
            continue;
        size_t end = min_size(b->sizes[i], MARKED_END);
        judge_new(b, i, below, promises);
        below = b->blocks[i];
        memset(b->blocks[i], FIRST_MARK + (int)i, end);
        memset(chunk_at(b->blocks[i], b->sizes[i] - end), FIRST_MARK + (int)i, end);
    }
}

void dl_check_marks(const dl_batch *b)
{
    for (size_t i = 0; i < BATCH_PLACES; i++) {
        const unsigned char *block = b->blocks[i];
        size_t end = min_size(b->sizes[i], MARKED_END);
        expect(b,
               !block || (is_all(block, end, FIRST_MARK + i) &&
                          is_all(block + b->sizes[i] - end, end, FIRST_MARK + i)),
               "a live block of a batch has changed");
    }
}

/* Chunks in mappings of their own. With no chunk above to lend its tag, they need a word more. */
#include "alloc/ptmalloc/internal.h"

#define MAX_MOVING_THRESHOLD (ALLOCFUZZ_RESERVATION / 2)

/* The peaks are only statistics, so two threads may race for them. */
static void count_mapped(ptmalloc *pt, long mappings, size_t bytes)
{
    BUMP(pt->mappings, mappings);
    BUMP(pt->mapped_bytes, bytes);
    if (PEEK(pt->mappings) > PEEK(pt->most_mappings))
        POKE(pt->most_mappings, PEEK(pt->mappings));
    if (PEEK(pt->mapped_bytes) > PEEK(pt->most_mapped_bytes))
        POKE(pt->most_mapped_bytes, PEEK(pt->mapped_bytes));
}

/* Where a mapping does not begin with its chunk, older releases allow for any misalignment. */
static size_t room_for_skew(const ptmalloc *pt)
{
    return SKEW > 0 && !pt->rules.mapping_tail ? ALIGNMENT - 1 : SKEW;
}

chunk *pt_map(ptmalloc *pt, size_t size)
{
    size_t length = round_up(size + room_for_skew(pt) + WORD, PAGE);
    if (length < size)
        return NULL;
    void *start = pt->system->map(pt->system, length);
    if (!start) {
        note_refusal(pt, length);
        return NULL;
    }
    note(pt, STEP_MAP, start, length, 0);
    chunk *c = chunk_at(start, SKEW);
    c->below_size = SKEW;
    set_head(c, (length - SKEW - pt->rules.mapping_tail) | MAPPED);
    count_mapped(pt, 1, length);
    return c;
}

static size_t mapping_length(const ptmalloc *pt, const chunk *c)
{
    size_t length = c->below_size + size_of(c) + pt->rules.mapping_tail;
    size_t in_page = (uintptr_t)block_of(c) % PAGE;
    insist(pt, ((uintptr_t)below(c) | length) % PAGE == 0 && (!in_page || is_power_of_two(in_page)),
           "a pointer that looks mapped is no block");
    return length;
}

chunk *pt_remap(ptmalloc *pt, chunk *c, size_t size)
{
    size_t lead = c->below_size, length = mapping_length(pt, c);
    size_t wanted = round_up(lead + size + WORD, PAGE);
    if (wanted == length)
        return c;
    void *start = pt->system->remap(pt->system, below(c), length, wanted);
    if (!start) {
        note_refusal(pt, wanted);
        return NULL;
    }
    note(pt, STEP_REMAP, start, wanted, 0);
    c = chunk_at(start, lead);
    set_head(c, (wanted - lead - pt->rules.mapping_tail) | MAPPED);
    count_mapped(pt, 0, wanted - length);
    return c;
}

void pt_unmap(ptmalloc *pt, chunk *c)
{
    size_t length = mapping_length(pt, c);
    note(pt, STEP_UNMAP, c, length, 0);
    count_mapped(pt, -1, -length);
    pt->system->unmap(pt->system, below(c), length);
}

/* A program that frees a mapped block will ask for its like again, and the heap is cheaper. */
void pt_free_mapped(ptmalloc *pt, chunk *c)
{
    tuning *tune = &pt->tuning;
    size_t size = size_of(c);
    if (!PEEK(tune->thresholds_fixed) && size >= PEEK(tune->map_threshold) &&
        size < MAX_MOVING_THRESHOLD) {
        note(pt, STEP_RAISE_THRESHOLD, c, size, 0);
        POKE(tune->map_threshold, size);
        POKE(tune->trim_threshold, 2 * size);
    }
    pt_unmap(pt, c);
}

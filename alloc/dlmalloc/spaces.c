/* Making a space, tuning it, and ending it. */
#include "alloc/dlmalloc/internal.h"

/* A space's own chunk has a fixed size, so that no placement depends on this build. */
enum {
    SPACE_CHUNK = 120 * WORD
};
_Static_assert(HEADER + sizeof(dl_space) <= SPACE_CHUNK, "the space fits");

void dl_init(dl_space *s, allocfuzz_system *system)
{
    s->system = system;
    s->granularity = PAGE;
    s->trim_threshold = 2 * MIB;
    s->map_threshold = 256 * KIB;
    s->frees_until_sweep = FREES_PER_SWEEP;
}

dl_space *dl_create_space(allocfuzz_system *system, size_t capacity)
{
    size_t length = round_up(capacity + SPACE_CHUNK + SEGMENT_FOOT + ALIGNMENT, PAGE);
    chunk *own = length > capacity ? system->map(system, length) : NULL;
    if (!own)
        return NULL;
    own->head = SPACE_CHUNK | USED | BELOW_USED;
    dl_space *s = memset(chunk_at(own, HEADER), 0, sizeof *s);
    dl_init(s, system);
    s->avoids_break = s->only_maps = true;
    s->segment = (dl_segment){(char *)own, length, NULL, true};
    dl_count_growth(s, own, length);
    dl_reset_top(s, above(own), length - SPACE_CHUNK - SEGMENT_FOOT);
    return s;
}

void dl_destroy_space(dl_space *s)
{
    allocfuzz_system *system = s->system;
    chunk_set_free(&s->listed);
    for (const dl_mapping *next = s->newest_mapping, *old; (old = next);) {
        next = old->older;
        system->unmap(system, start_of_mapping(old), old->length);
    }
    for (dl_segment next = s->segment, old; next.base;) {
        old = next;
        next = old.older ? *old.older : (dl_segment){0};
        system->unmap(system, old.base, old.size);
    }
}

bool dl_holds(const dl_space *s, const void *block)
{
    const chunk *c = chunk_of(block);
    if (has_own_mapping(c))
        return mapping_of(c)->owner == s;
    const dl_segment *segment = &s->segment;
    while (segment && (uintptr_t)c - (uintptr_t)segment->base >= segment->size)
        segment = segment->older;
    return segment;
}

int dl_mallopt(dl_space *s, int parameter, int value)
{
    size_t wide = (size_t)value;
    if (parameter == M_TRIM_THRESHOLD)
        s->trim_threshold = wide;
    else if (parameter == M_MMAP_THRESHOLD)
        s->map_threshold = wide;
    else if (parameter == DL_GRANULARITY && wide >= PAGE && is_power_of_two(wide))
        s->granularity = wide;
    else if (parameter == DL_FOOTPRINT_LIMIT)
        s->footprint_limit = round_up(wide, s->granularity);
    else
        return false;
    return true;
}

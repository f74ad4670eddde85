/* Giving memory back: the end of the top, and mapped segments that have become empty. */
#include "alloc/dlmalloc/internal.h"

static bool is_empty(const dl_segment *segment)
{
    const chunk *first = (chunk *)segment->base;
    return !(first->head & USED) && size_of(first) == segment->size - SEGMENT_FOOT;
}

bool dl_sweep_segments(dl_space *s)
{
    bool gave = false;
    for (dl_segment **link = &s->segment.older; *link;) {
        dl_segment old = **link;
        if (!old.mapped || !is_empty(&old)) {
            link = &(*link)->older;
            continue;
        }
        note(s, STEP_DROP_SEGMENT, old.base, old.size, 0);
        if ((chunk *)old.base == s->victim)
            set_victim(s, NULL, 0);
        else
            dl_unlink(s, (chunk *)old.base);
        *link = old.older;
        s->footprint -= old.size;
        s->system->unmap(s->system, old.base, old.size);
        gave = true;
    }
    s->frees_until_sweep = FREES_PER_SWEEP;
    return gave;
}

static bool give_back_end(dl_space *s, size_t excess)
{
    allocfuzz_system *system = s->system;
    char *end = end_of_segment(&s->segment);
    if (!s->segment.mapped)
        return system->sbrk(system, 0) == end && system->sbrk(system, -(intptr_t)excess);
    system->unmap(system, end - excess, excess);
    return true;
}

static bool shrink_top(dl_space *s, size_t keep)
{
    size_t excess = s->top_size > keep ? round_down(s->top_size - keep - 1, s->granularity) : 0;
    if (!excess || !give_back_end(s, excess))
        return false;
    note(s, STEP_TRIM, s->top, excess, 0);
    s->segment.size -= excess;
    s->footprint -= excess;
    dl_reset_top(s, s->top, s->top_size - excess);
    return true;
}

int dl_trim(dl_space *s, size_t pad)
{
    if (pad >= MAX_REQUEST || !s->top)
        return false;
    bool gave = shrink_top(s, pad + SEGMENT_FOOT);
    gave |= dl_sweep_segments(s);
    if (!gave && s->top_size > s->trim_above)
        s->trim_above = SIZE_MAX;
    return gave;
}

/* Giving memory back: from the top, whole heaps, and the pages inside free chunks. */
#include "alloc/ptmalloc/internal.h"

/* The whole pages by which the top exceeds `pad` and a minimum chunk. */
static size_t excess_of_top(const arena *a, size_t pad)
{
    size_t spare = size_of(a->top) - MIN_CHUNK - 1;
    return spare > pad ? round_down(spare - pad, PAGE) : 0;
}

static void shorten_top(const ptmalloc *pt, arena *a, size_t excess)
{
    note(pt, STEP_TRIM, a->top, excess, 0);
    set_size(a->top, size_of(a->top) - excess);
    a->system_bytes -= excess;
}

/* For a top of MIN_CHUNK the excess wraps, and glibc then moves the break up. That is harmless and
 * shows in addresses, so it is followed. A move down would cut live blocks, and is not. */
static bool trim_break(ptmalloc *pt, size_t pad)
{
    arena *a = &pt->main;
    allocfuzz_system *system = pt->system;
    size_t excess = excess_of_top(a, pad);
    bool cuts_blocks = excess >= size_of(a->top) && (intptr_t)-excess < 0;
    if (!excess || cuts_blocks || system->sbrk(system, 0) != above(a->top))
        return false;
    if (!system->sbrk(system, (intptr_t)-excess)) {
        note_refusal(pt, -excess);
        return false;
    }
    shorten_top(pt, a, excess);
    return true;
}

/* An empty heap goes if the one before it has room to grow. That one's fence becomes top again. */
static bool drop_empty_heap(ptmalloc *pt, arena *a)
{
    heap *h = heap_of(a->top), *older = h->older;
    if (!older || a->top != first_in_heap(pt, h))
        return false;
    chunk *fence = below(chunk_at(older, older->size - END_POST));
    chunk *top = head_of(fence) & BELOW_IN_USE ? fence : below(fence);
    size_t used = (uintptr_t)top - (uintptr_t)older;
    if (ALLOCFUZZ_RESERVATION - used < PEEK(pt->tuning.top_pad) + MIN_CHUNK + PAGE)
        return false;
    note(pt, STEP_DROP_HEAP, h, h->size, 0);
    if (top != fence)
        pt_unlink(pt, top);
    a->top = top;
    set_head(top, (older->size - used) | BELOW_IN_USE);
    a->system_bytes -= h->size;
    pt->system->release(pt->system, h);
    return true;
}

static void trim_heap(ptmalloc *pt, arena *a, size_t pad)
{
    heap *h = heap_of(a->top);
    size_t excess = size_of(a->top) > MIN_CHUNK ? excess_of_top(a, pad) : 0;
    if (!excess)
        return;
    h->size -= excess;
    pt->system->discard(pt->system, chunk_at(h, h->size), excess);
    shorten_top(pt, a, excess);
}

void pt_trim_after_free(ptmalloc *pt, arena *a)
{
    while (a != &pt->main && drop_empty_heap(pt, a))
        continue;
    if (size_of(a->top) < PEEK(pt->tuning.trim_threshold))
        return;
    if (a == &pt->main)
        trim_break(pt, PEEK(pt->tuning.top_pad));
    else
        trim_heap(pt, a, PEEK(pt->tuning.top_pad));
}

static bool discard_in_bin(ptmalloc *pt, const chunk *head)
{
    bool gave = false;
    for (chunk *c = head->next; c != head; c = c->next) {
        uintptr_t from = round_up((uintptr_t)(c + 1), PAGE);
        uintptr_t to = round_down((uintptr_t)above(c), PAGE);
        if (from < to) {
            note(pt, STEP_DISCARD, c, to - from, 0);
            pt->system->discard(pt->system, (void *)from, to - from);
            gave = true;
        }
    }
    return gave;
}

int pt_trim(pt_thread *t, size_t pad)
{
    ptmalloc *pt = t->pt;
    bool gave = false;
    pt_lock_all(pt);
    arena *a = &pt->main;
    do {
        pt_consolidate(pt, a);
        gave |= discard_in_bin(pt, bin_head(a, UNSORTED_BIN));
        for (unsigned bin = bin_of(PAGE); bin <= LAST_BIN; bin++)
            gave |= discard_in_bin(pt, bin_head(a, bin));
    } while ((a = arena_after(a)));
    gave |= trim_break(pt, pad);
    pt_unlock_all(pt);
    return gave;
}

/* malloc_stats and malloc_info for a program's own ptmalloc, in the forms that tools expect of
 * glibc. Printing may allocate, so each arena is counted first and printed with no lock held. */
#include "alloc/ptmalloc/statistics.h"

#include "alloc/ptmalloc/internal.h"

typedef struct {
    size_t least, most, bytes, count;
} chunk_sum;

typedef struct {
    chunk_sum fast, rest; /* the rest has the top in it */
    size_t system, most_system, committed, heaps;
} arena_sum;

typedef struct {
    arena_sum sum;
    chunk_sum fast[FAST_BINS], bins[LAST_BIN + 1];
} arena_counts;

static void add_chunks(chunk_sum *to, size_t count, size_t bytes)
{
    to->count += count;
    to->bytes += bytes;
}

static void note_chunk(chunk_sum *bin, chunk_sum *all, size_t size)
{
    bin->least = bin->count ? min_size(bin->least, size) : size;
    bin->most = max_size(bin->most, size);
    add_chunks(bin, 1, size);
    add_chunks(all, 1, size);
}

/* malloc_info counts the flag in a binned chunk's head as a byte, so it passes a `flag` of 1. */
static void count_bins(ptmalloc *pt, arena *a, size_t flag, arena_counts *s)
{
    *s = (arena_counts){0};
    lock(pt, a);
    for (size_t bin = 0; bin < fast_bins(pt); bin++) {
        for (const chunk *c = a->fast[bin]; c; c = hidden_next(c))
            note_chunk(&s->fast[bin], &s->sum.fast, size_of(c));
        s->fast[bin].least -= ALIGNMENT - 1;
    }
    for (unsigned bin = UNSORTED_BIN; bin <= LAST_BIN; bin++)
        for (const chunk *head = bin_head(a, bin), *c = head->next; c != head; c = c->next)
            note_chunk(&s->bins[bin], &s->sum.rest, size_of(c) + flag);
    add_chunks(&s->sum.rest, 1, size_of(a->top));
    s->sum.system = a->system_bytes;
    s->sum.most_system = a->most_system_bytes;
    s->sum.committed = a->number ? 0 : a->system_bytes;
    for (const heap *h = a->number ? heap_of(a->top) : NULL; h; h = h->older, s->sum.heaps++)
        s->sum.committed += h->committed;
    unlock(pt, a);
}

static arena *next_arena(ptmalloc *pt, const arena *a)
{
    pthread_mutex_lock(&pt->lists_lock);
    arena *next = arena_after(a);
    pthread_mutex_unlock(&pt->lists_lock);
    return next;
}

static void print_figure(FILE *out, const char *name, size_t figure)
{
    fprintf(out, "%-16s = %10zu\n", name, figure);
}

void pt_print_stats(ptmalloc *pt, FILE *out)
{
    size_t system = PEEK(pt->mapped_bytes), used = system, number = 0;
    for (arena *a = &pt->main; a; a = next_arena(pt, a)) {
        arena_counts s;
        count_bins(pt, a, 0, &s);
        size_t used_here = s.sum.system - s.sum.fast.bytes - s.sum.rest.bytes;
        fprintf(out, "Arena %zu:\n", number++);
        print_figure(out, "system bytes", s.sum.system);
        print_figure(out, "in use bytes", used_here);
        system += s.sum.system;
        used += used_here;
    }
    fprintf(out, "Total (incl. mmap):\n");
    print_figure(out, "system bytes", system);
    print_figure(out, "in use bytes", used);
    print_figure(out, "max mmap regions", (size_t)PEEK(pt->most_mappings));
    print_figure(out, "max mmap bytes", PEEK(pt->most_mapped_bytes));
}

static void print_bin(FILE *out, const char *element, const chunk_sum *bin)
{
    if (bin->count)
        fprintf(out, "  <%s from=\"%zu\" to=\"%zu\" total=\"%zu\" count=\"%zu\"/>\n", element,
                bin->least, bin->most, bin->bytes, bin->count);
}

static void print_total(FILE *out, const char *type, size_t count, size_t bytes)
{
    fprintf(out, "<total type=\"%s\" count=\"%zu\" size=\"%zu\"/>\n", type, count, bytes);
}

static void print_size(FILE *out, const char *element, const char *type, size_t size)
{
    fprintf(out, "<%s type=\"%s\" size=\"%zu\"/>\n", element, type, size);
}

static void print_sum(ptmalloc *pt, FILE *out, const arena_sum *sum, bool is_of_all)
{
    if (fast_bins(pt))
        print_total(out, "fast", sum->fast.count, sum->fast.bytes);
    print_total(out, "rest", sum->rest.count, sum->rest.bytes);
    if (is_of_all)
        print_total(out, "mmap", (size_t)PEEK(pt->mappings), PEEK(pt->mapped_bytes));
    print_size(out, "system", "current", sum->system);
    print_size(out, "system", "max", sum->most_system);
    print_size(out, "aspace", "total", sum->system);
    print_size(out, "aspace", "mprotect", sum->committed);
    if (sum->heaps)
        print_size(out, "aspace", "subheaps", sum->heaps);
}

void pt_print_info(ptmalloc *pt, FILE *out)
{
    arena_sum all = {0};
    size_t number = 0;
    fprintf(out, "<malloc version=\"1\">\n");
    arena *a = &pt->main;
    do {
        arena_counts s;
        count_bins(pt, a, BELOW_IN_USE, &s);
        fprintf(out, "<heap nr=\"%zu\">\n<sizes>\n", number++);
        for (size_t bin = 0; bin < FAST_BINS; bin++)
            print_bin(out, "size", &s.fast[bin]);
        for (size_t bin = UNSORTED_BIN + 1; bin <= LAST_BIN; bin++)
            print_bin(out, "size", &s.bins[bin]);
        print_bin(out, "unsorted", &s.bins[UNSORTED_BIN]);
        fprintf(out, "</sizes>\n");
        print_sum(pt, out, &s.sum, false);
        fprintf(out, "</heap>\n");
        add_chunks(&all.fast, s.sum.fast.count, s.sum.fast.bytes);
        add_chunks(&all.rest, s.sum.rest.count, s.sum.rest.bytes);
        all.system += s.sum.system;
        all.most_system += s.sum.most_system;
        all.committed += s.sum.committed;
    } while ((a = next_arena(pt, a)));
    print_sum(pt, out, &all, true);
    fprintf(out, "</malloc>\n");
}

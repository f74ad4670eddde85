/* The doubly linked bins. A large bin falls in size from its head. The first chunk of each size
 * also stands in a second ring, so that a search steps over sizes and not over chunks. */
#include "alloc/ptmalloc/internal.h"

void pt_init_arena(arena *a, size_t number)
{
    for (unsigned bin = UNSORTED_BIN; bin <= LAST_BIN; bin++)
        a->links[bin - 1][0] = a->links[bin - 1][1] = bin_head(a, bin);
    a->number = (uint16_t)number;
    pthread_mutex_init(&a->lock, NULL);
}

static void link_after(const ptmalloc *pt, chunk *place, chunk *c)
{
    chunk *next = place->next;
    insist(pt, next->previous == place, "a bin's links disagree");
    c->previous = place;
    c->next = next;
    place->next = next->previous = c;
}

static void write_tags(chunk *c, size_t size)
{
    set_head(c, size | BELOW_IN_USE);
    chunk_at(c, size)->below_size = size;
}

void pt_put_unsorted(ptmalloc *pt, arena *a, chunk *c, size_t size)
{
    link_after(pt, bin_head(a, UNSORTED_BIN), c);
    if (size >= MIN_LARGE)
        c->smaller = c->larger = NULL;
    write_tags(c, size);
}

void pt_put_small(ptmalloc *pt, arena *a, chunk *c, size_t size)
{
    write_tags(c, size);
    pt_put_sorted(pt, a, c);
}

static void join_size_ring(const ptmalloc *pt, chunk *c, chunk *smaller)
{
    insist(pt, smaller->larger->smaller == smaller, "a large bin's size ring is broken");
    c->smaller = smaller;
    c->larger = smaller->larger;
    c->larger->smaller = smaller->larger = c;
}

/* Returns the chunk that `c` must follow in the bin. */
static chunk *place_in_large_bin(const ptmalloc *pt, chunk *head, chunk *c)
{
    size_t size = size_of(c);
    chunk *leader = head->next;
    if (leader == head) {
        c->smaller = c->larger = c;
        return head;
    }
    if (size < size_of(head->previous)) {
        join_size_ring(pt, c, leader);
        return head->previous;
    }
    while (size < size_of(leader))
        leader = leader->smaller;
    /* Second among its equals, so that the size ring need not change. */
    if (size == size_of(leader))
        return leader;
    join_size_ring(pt, c, leader);
    return leader->previous;
}

void pt_put_sorted(ptmalloc *pt, arena *a, chunk *c)
{
    unsigned bin = bin_of(size_of(c));
    chunk *head = bin_head(a, bin);
    note(pt, bin < FIRST_LARGE_BIN ? STEP_SORT_SMALL : STEP_SORT_LARGE, c, size_of(c), bin);
    link_after(pt, bin < FIRST_LARGE_BIN ? head : place_in_large_bin(pt, head, c), c);
    a->binmap[bin / 64] |= (uint64_t)1 << bin % 64;
}

/* `heir` is the next chunk of the same size, if there is one. */
static void leave_size_ring(const ptmalloc *pt, chunk *c, chunk *heir)
{
    insist(pt, c->smaller->larger == c && c->larger->smaller == c,
           "a large bin's size ring is broken");
    if (heir)
        join_size_ring(pt, heir, c->smaller);
    c->smaller->larger = c->larger;
    c->larger->smaller = c->smaller;
}

void pt_unlink(ptmalloc *pt, chunk *c)
{
    chunk *next = c->next, *previous = c->previous;
    insist(pt, above(c)->below_size == size_of(c), "a free chunk's two sizes disagree");
    insist(pt, next->previous == c && previous->next == c, "a bin's links disagree");
    next->previous = previous;
    previous->next = next;

    /* Where `next` is a bin's head, its size is a link of the bin before, and no chunk's size. */
    if (size_of(c) >= MIN_LARGE && c->smaller)
        leave_size_ring(pt, c, size_of(next) == size_of(c) ? next : NULL);
}

unsigned pt_filled_bin_from(arena *a, unsigned bin)
{
    while (bin <= LAST_BIN) {
        uint64_t marked = a->binmap[bin / 64] >> bin % 64;
        if (!marked) {
            bin = (bin | 63) + 1;
            continue;
        }
        bin += (unsigned)__builtin_ctzll(marked);
        if (bin_head(a, bin)->next != bin_head(a, bin))
            return bin;
        a->binmap[bin / 64] &= ~((uint64_t)1 << bin % 64);
    }
    return 0;
}

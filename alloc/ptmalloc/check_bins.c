/* The checker's first half: the tcaches and the bins. */
#include "alloc/ptmalloc/check.h"

typedef uintptr_t words __attribute__((vector_size(4 * WORD), aligned(WORD)));

/* How many of `count` words differ from first, first, first + step, first + step...
 * Most bins are empty, and this passes over all of them at once. */
WIDEST_VECTORS static size_t count_unexpected(const void *start, size_t count, uintptr_t first,
                                              uintptr_t step)
{
    words expected = {first, first, first + step, first + step}, equal = {0};
    for (size_t i = 0; i < count / 4; i++, expected += 2 * step)
        equal -= (words)(((const words *)start)[i] == expected);
    return count - (equal[0] + equal[1] + equal[2] + equal[3]);
}

static inline __attribute__((always_inline)) bool
note_listed(checker *k, const chunk *c, unsigned mark, const char *kind, size_t bin)
{
    if (!is_readable_chunk(k, c))
        return BROKE(k, "wild-link", "%s bin %zu leads to %#zx, where no chunk can be", kind, bin,
                     offset_of(k, c));
    return chunk_set_add(&k->pt->listed, c, mark) ||
           BROKE(k, "listed-twice", "%s bin %zu holds %#zx, which is in a bin already", kind, bin,
                 offset_of(k, c));
}

static bool wrong_size(checker *k, const chunk *c, const char *kind, size_t bin)
{
    return BROKE(k, "wrong-bin", "%s bin %zu holds %#zx, whose %zu bytes do not belong there", kind,
                 bin, offset_of(k, c), size_of(c));
}

static bool check_tcache_bin(checker *k, const tcache *cache, size_t bin)
{
    size_t length = 0, least = 0, depth = k->pt->tuning.tcache_depth;
    for (void *block = cache->blocks[bin]; block; block = hidden_next(chunk_of(block)), length++) {
        const chunk *c = chunk_of(block);
        if (!note_listed(k, c, LISTED_AS_CACHED, "tcache", bin))
            return false;
        if (size_of(c) < MIN_CHUNK || size_of(c) > k->pt->tuning.max_cached ||
            size_of(c) % ALIGNMENT || tcache_bin_of(size_of(c)) != bin)
            return wrong_size(k, c, "tcache", bin);
        if (size_of(c) < least)
            return BROKE(
                k, "tcache-order",
                "tcache bin %zu holds %#zx (%zu bytes) after %zu bytes; sizes must not fall", bin,
                offset_of(k, c), size_of(c), least);
        least = size_of(c);
        if (head_of(c) & MAPPED && k->pt->rules.tcache_takes_mapped)
            chunk_set_remove(&k->pt->listed, c); /* no walk of an arena will meet it */
        if (length > depth)
            break;
        if (c->key != k->pt->tcache_key)
            return BROKE(k, "tcache-key", "tcache bin %zu holds %#zx, which lacks the key", bin,
                         offset_of(k, c));
    }
    return (length == cache->counts[bin] && length <= depth) ||
           BROKE(k, "tcache-count",
                 "tcache bin %zu holds %zu chunks and counts %u; the most is %zu", bin, length,
                 cache->counts[bin], depth);
}

bool pt_check_tcache(checker *k, const tcache *cache)
{
    size_t bins = k->pt->rules.tcache_bins, filled = 0;
    if (!can_read_chunk(k, chunk_of(cache->counts), HEADER + tcache_record_size(k->pt)))
        return BROKE(k, "wild-link", "a tcache is said to be at %#zx", offset_of(k, cache->counts));
    for (size_t group = 0; group < bins; group += 4) {
        for (uint64_t counts = *(const uint64_t *)&cache->counts[group]; counts; filled++) {
            unsigned place = (unsigned)__builtin_ctzll(counts) / 16;
            counts &= ~((uint64_t)UINT16_MAX << 16 * place);
            if (!check_tcache_bin(k, cache, group + place))
                return false;
        }
    }
    if (count_unexpected(cache->blocks, bins, 0, 0) == filled)
        return true;
    size_t bin = 0;
    while (cache->counts[bin] || !cache->blocks[bin])
        bin++;
    return check_tcache_bin(k, cache, bin);
}

static bool check_fast_bin(checker *k, const arena *a, size_t bin)
{
    for (const chunk *c = a->fast[bin]; c; c = hidden_next(c)) {
        if (!note_listed(k, c, LISTED_AS_CACHED, "fast", bin))
            return false;
        if (size_of(c) != MIN_CHUNK + bin * HEADER || size_of(c) % ALIGNMENT)
            return wrong_size(k, c, "fast", bin);
        if (!a->has_fast)
            return BROKE(k, "fast-flag", "fast bin %zu holds %#zx, and the arena knows of none",
                         bin, offset_of(k, c));
    }
    return true;
}

static bool broken_ring(checker *k, unsigned bin, const chunk *c, const char *how)
{
    return BROKE(k, "size-ring", "in bin %u, %#zx (%zu bytes) %s", bin, offset_of(k, c), size_of(c),
                 how);
}

/* The links between the chunks are known to be sound by now. */
static bool check_size_order(checker *k, const chunk *head, unsigned bin)
{
    const chunk *first = head->next, *leader = first;
    for (const chunk *c = first->next; c != head; c = c->next) {
        if (size_of(c) > size_of(leader))
            return BROKE(
                k, "large-bin-order",
                "bin %u holds %#zx (%zu bytes) before %#zx (%zu bytes); sizes must not rise", bin,
                offset_of(k, leader), size_of(leader), offset_of(k, c), size_of(c));
        if (size_of(c) == size_of(leader)) {
            if (c->smaller)
                return broken_ring(k, bin, c, "is in the size ring, and not the first of its size");
            continue;
        }
        if (leader->smaller != c || c->larger != leader)
            return broken_ring(k, bin, c, "is not linked with the next larger size");
        leader = c;
    }
    return (leader->smaller == first && first->larger == leader) ||
           broken_ring(k, bin, leader, "does not close the size ring");
}

static bool check_bin(checker *k, const arena *a, unsigned bin)
{
    const char *kind = bin == UNSORTED_BIN ? "unsorted" : bin < FIRST_LARGE_BIN ? "small" : "large";
    const chunk *head = bin_head(a, bin), *previous = head;
    for (const chunk *c = head->next;; previous = c, c = c->next) {
        if (c != head && !note_listed(k, c, LISTED_AS_BINNED, kind, bin))
            return false;
        if (c->previous != previous)
            return BROKE(k, "bin-links", "in %s bin %u, %#zx does not point back to the one before",
                         kind, bin, offset_of(k, c == head ? previous : c));
        if (c == head)
            break;
        if (bin != UNSORTED_BIN && bin_of(size_of(c)) != bin)
            return wrong_size(k, c, kind, bin);
        if (bin == UNSORTED_BIN && size_of(c) >= MIN_LARGE && c->smaller)
            return broken_ring(k, bin, c, "is unsorted, and has a link into a size ring");
    }
    return bin < FIRST_LARGE_BIN || previous == head || check_size_order(k, head, bin);
}

static bool report_unmarked_bin(checker *k, const arena *a)
{
    unsigned bin = UNSORTED_BIN + 1;
    const chunk *head;
    while (head = bin_head(a, bin),
           is_marked(a, bin) || (head->next == head && head->previous == head))
        bin++;
    return BROKE(k, "binmap", "bin %u is not empty, and its bit in the binmap is clear", bin);
}

bool pt_check_bins(checker *k, const arena *a)
{
    for (size_t bin = 0; bin < fast_bins(k->pt); bin++)
        if (!check_fast_bin(k, a, bin))
            return false;
    size_t filled = 0;
    const uint64_t to_visit[] = {(a->binmap[0] & ~(uint64_t)1) | 1 << UNSORTED_BIN,
                                 a->binmap[1] & UINT64_MAX >> 1};
    for (unsigned word = 0; word < COUNT_OF(to_visit); word++) {
        for (uint64_t bits = to_visit[word]; bits; bits &= bits - 1) {
            unsigned bin = 64 * word + (unsigned)__builtin_ctzll(bits);
            if (!check_bin(k, a, bin))
                return false;
            filled += bin_head(a, bin)->next != bin_head(a, bin);
        }
    }
    uintptr_t first_head = (uintptr_t)bin_head(a, UNSORTED_BIN);
    return count_unexpected(a->links, 2 * LAST_BIN, first_head, sizeof a->links[0]) == 2 * filled ||
           report_unmarked_bin(k, a);
}

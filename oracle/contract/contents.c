/* The bytes that a resize keeps, and those that a call zeroes. */
#include "oracle/contract/judges.h"

enum {
    KEPT_END = 64 /* of the prefix that a resize must keep, these last bytes are always checked */
};

static size_t kept_prefix(const block *old, const op *call)
{
    return min_size(old->size, op_bytes(call));
}

/* An allocator may put its own marks in what a block gives up, and must not count on zeros there.
 * So that part is filled up to the page after the new end. */
bool prepare_resize(contract *c, const op *call, const block *old)
{
    size_t kept = kept_prefix(old, call);
    if (old->usable > c->facts.sampling.whole) {
        size_t end = min_size(old->size, kept + 2 * PAGE);
        host_touch(c, old, RULE_OUTSIDE_HEAP);
        pattern_fill_span(pattern_of(old).seed, old->start, kept - min_size(kept, KEPT_END), end);
        host_touch(c, NULL, RULE_OUTSIDE_HEAP);
    }
    return true;
}

static bool kept_contents(contract *c, const op *call, const block *old, const block *new,
                          bool is_emulated)
{
    pattern p = pattern_of(old);
    size_t kept = kept_prefix(old, call);
    size_t at = pattern_compare(&c->facts.sampling, p, new->start, new->size);
    if (at >= kept)
        at = min_size(
            at, pattern_compare_span(p.seed, new->start, kept - min_size(kept, KEPT_END), kept));
    if (at < kept)
        return broke(c, RULE_REALLOC_LOST_DATA, call,
                     "byte %zu of the %zu that had to stay went from 0x%02x to 0x%02x", at, kept,
                     pattern_byte(p.seed, at), (uint8_t)(new->start[at]));
    return at == ALL_MATCH || is_emulated || row_of(call)->api != C_API ||
           broke(c, DEVIATION_SLACK_LOST, call, "loses usable bytes beyond the size asked for");
}

/* A resize zeroes what lies beyond the old usable size. */
static bool is_zero(contract *c, const op *call, const block *b, size_t from)
{
    pattern zeros = {0, b->size - min_size(from, b->size), (size_t)b->start + from};
    size_t at = pattern_compare(&c->facts.sampling, zeros, b->start + from, zeros.size);
    return at == ALL_MATCH || broke(c, RULE_CALLOC_NOT_ZERO, call, "byte %zu of %zu is 0x%02x",
                                    from + at, b->size, (uint8_t)b->start[from + at]);
}

bool judge_contents(contract *c, const op *call, const block *old, const block *new,
                    bool is_emulated)
{
    host_touch(c, new, RULE_OUTSIDE_HEAP);
    bool ok = (!old || kept_contents(c, call, old, new, is_emulated)) &&
              (!op_zeroes(call) || is_zero(c, call, new, old ? old->usable : 0));
    host_touch(c, NULL, RULE_OUTSIDE_HEAP);
    return ok;
}

/* The bytes that a resize keeps, and those that a call zeroes. */
#include "oracle/contract/judges.h"

enum {
    KEPT_END = 64 /* of the prefix that a resize must keep, these last bytes are always checked */
};

static size_t kept_prefix(const block *old, const op *call)
{
    return min_size(old->size, op_bytes(call));
}

bool prepare_resize(contract *c, const op *call, const block *old)
{
    size_t kept = kept_prefix(old, call);
    if (old->usable > c->facts.sampling.whole) {
        host_touch(c, old, RULE_OUTSIDE_HEAP);
        pattern_fill_span(pattern_of(old).seed, old->start, kept - min_size(kept, KEPT_END), kept);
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
                     "byte %zu of the %zu that had to stay went from %#04x to %#04x", at, kept,
                     pattern_byte(p.seed, at), (uint8_t)(new->start[at]));
    return at == ALL_MATCH || is_emulated ||
           broke(c, DEVIATION_SLACK_LOST, call, "loses usable bytes beyond the size asked for");
}

static bool is_zero(contract *c, const op *call, const block *b)
{
    pattern zeros = {0, b->size, (size_t)b->start};
    size_t at = pattern_compare(&c->facts.sampling, zeros, b->start, b->size);
    return at == ALL_MATCH || broke(c, RULE_CALLOC_NOT_ZERO, call, "byte %zu of %zu is %#04x", at,
                                    b->size, (uint8_t)b->start[at]);
}

bool judge_contents(contract *c, const op *call, const block *old, const block *new,
                    bool is_emulated)
{
    host_touch(c, new, RULE_OUTSIDE_HEAP);
    bool ok = (!old || kept_contents(c, call, old, new, is_emulated)) &&
              (!op_is(call, ZEROES) || is_zero(c, call, new));
    host_touch(c, NULL, RULE_OUTSIDE_HEAP);
    return ok;
}

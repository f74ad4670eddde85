/* Requests that ought to succeed. Each is a deviation, unless the allocator has promised it. */
#include "oracle/contract/judges.h"

bool judge_refusal(contract *c, const op *call, bool granted)
{
    size_t freed = c->just_freed, refused = c->just_refused, size = (size_t)call->size;
    const block *source = block_in(&c->held, call->source);
    bool is_plain = call->kind == OP_MALLOC && size && (!is_huge(call) || c->calls->range.size) &&
                    !c->is_in_motion && (granted || !host_was_short(c));
    c->just_freed = op_does(call, GIVE) && source->state == HOLDS_BLOCK &&
                            source->origin == FROM_MALLOC && !source->heap && !source->was_resized
                        ? source->size
                        : 0;
    c->just_refused = is_plain && !granted ? size : 0;
    if (is_plain && !granted && size == freed)
        return broke(c, DEVIATION_FREED_SIZE_REFUSED, call,
                     "fails straight after a block of that size was freed");
    return !is_plain || !granted || !refused || size <= refused ||
           broke(c, DEVIATION_SMALLER_REFUSED, call, "succeeds straight after malloc(%zu) failed",
                 refused);
}

static size_t ask_if_offered(contract *c, op_kind question)
{
    return call_target(c->calls, c->heap, &(op){.kind = (uint16_t)question}, &(block){0}).answer;
}

/* From above, since a refusal changes nothing. The questions come last, for a heap that is set up
 * by its first request. */
static empty_heap measure_empty_heap(contract *c)
{
    offset_range range = c->calls->range;
    empty_heap h = {true, .granted = range.size
                                         ? min_size(range.size + 1, largest_request_in(range))
                                         : 64 * MIB};
    for (; h.granted && !would_grant_now(c, h.granted); h.granted /= 2)
        h.refused = h.granted;
    while (h.refused > h.granted + 1) {
        size_t middle = h.granted + (h.refused - h.granted) / 2;
        *(would_grant_now(c, middle) ? &h.granted : &h.refused) = middle;
    }
    h.free_bytes = ask_if_offered(c, OP_FREE_BYTES);
    h.largest_free = ask_if_offered(c, OP_LARGEST_FREE);
    return h;
}

static bool renew_with_regions(contract *c)
{
    region_list given = c->regions;
    bool is_same = host_renew_heap(c);
    for (size_t i = 1; is_same && i < given.count; i++) {
        op again = {OP_ADD_REGION, .arg = (size_t)(given.items[i].start - given.usual_pool.start),
                    .size = (size_t)(given.items[i].end - given.items[i].start)};
        is_same = !call_with_region(c, &again).failed;
    }
    return is_same;
}

static bool answers_alike(contract *c, const empty_heap *used, const empty_heap *new,
                          const char *other)
{
    const op call = {OP_FREE_ALL, MAIN_THREAD, NO_SLOT, NO_SLOT, .size = 0};
    bool same_bytes = used->free_bytes == new->free_bytes;
    if (used->refused && used->refused <= new->granted)
        return broke(c, DEVIATION_NO_RECOVERY, &call,
                     "with no block live it refuses %zu bytes, and %s grants %zu", used->refused,
                     other, new->granted);
    return (same_bytes && used->largest_free == new->largest_free) ||
           broke(c, DEVIATION_NO_RECOVERY, &call, "with no block live %s is %zu, and %s has %zu",
                 same_bytes ? "largest_free" : "free_bytes",
                 same_bytes ? used->largest_free : used->free_bytes, other,
                 same_bytes ? new->largest_free : new->free_bytes);
}

bool contract_check_recovery(contract *c)
{
    for (size_t heap = 1; heap <= MAX_HEAP; heap++)
        if (c->held.heaps[heap].maker)
            return true;
    empty_heap used = measure_empty_heap(c), earlier = c->earlier;
    c->just_freed = c->just_refused = 0;
    if (host_was_short(c))
        return true;
    if (!contract_check_guards(c))
        return false;
    size_t regions = c->regions.count;
    if (renew_with_regions(c)) {
        /* Only this very request shows a difference for certain, so it comes first. */
        empty_heap new = {.granted =
                              used.refused && would_grant_now(c, used.refused) ? used.refused : 0};
        would_grant_now(c, 1);
        new.free_bytes = ask_if_offered(c, OP_FREE_BYTES);
        new.largest_free = ask_if_offered(c, OP_LARGEST_FREE);
        return answers_alike(c, &used, &new, "a new heap");
    }
    if (!earlier.is_known || regions != c->regions.count || !c->heap) {
        c->earlier = used;
        return true;
    }
    if (used.granted < earlier.granted)
        used.refused = would_grant_now(c, earlier.granted) ? 0 : earlier.granted;
    return answers_alike(c, &used, &earlier, "the same heap earlier");
}

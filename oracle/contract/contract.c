/* The live blocks: where they are and what they hold. */
#include "oracle/contract/contract.h"

#include "alloc/system/sandbox.h"
#include "oracle/contract/results.h"

#include <stdlib.h>

void __asan_poison_memory_region(const volatile void *start, size_t size) __attribute__((weak));
void __asan_unpoison_memory_region(const volatile void *start, size_t size) __attribute__((weak));

enum {
    KEPT_END = 64, /* of the prefix that a realloc must keep, these last bytes are always checked */
    POISONED_END = 4096,
};

/* The block that this thread is reading or writing. A signal's handler gets no context. */
static _Thread_local struct {
    const contract *contract;
    const block *volatile block;
    rule_id rule; /* that is broken if the bytes asked for cannot be reached */
} touched __attribute__((tls_model("initial-exec")));

static void begin_touch(const contract *c, const block *b, rule_id if_unreachable)
{
    touched.contract = c;
    touched.rule = if_unreachable;
    touched.block = b;
}

static void end_touch(void)
{
    touched.block = NULL;
}

bool contract_explain_fault(const void *address, finding *f)
{
    const block *b = touched.block;
    if (!b)
        return false;
    size_t at = (size_t)address - (size_t)b->start;
    if (at >= b->size && at < b->usable)
        report(f, BY_CONTRACT, CONTRACT_RULES[RULE_USABLE_TOO_LARGE].name,
               "it claims %zu usable bytes for the %zu from call %zu, and byte %zu cannot be used",
               b->usable, b->size, (size_t)b->born, at);
    else
        report(f, BY_CONTRACT, CONTRACT_RULES[touched.rule].name,
               "byte %zu of the live %zu-byte block at %#zx, from call %zu, cannot be used",
               at < b->usable ? at : 0, b->size, contract_offset(touched.contract, b->start),
               (size_t)b->born);
    note_symptom(f, "crash");
    return true;
}

static void set_poison(const contract *c, const block *b, bool poisoned)
{
    if (!c->terms.poisons || !__asan_poison_memory_region)
        return;
    /* OSS-Fuzz takes a program with a direct call of either for an ASan build. */
    void (*volatile mark)(const volatile void *, size_t) =
        poisoned ? __asan_poison_memory_region : __asan_unpoison_memory_region;
    if (b->usable <= 2 * POISONED_END) {
        mark(b->start, b->usable);
        return;
    }
    mark(b->start, POISONED_END);
    mark(b->start + b->usable - POISONED_END, POISONED_END);
}

const block *contract_slot(const contract *c, uint32_t slot)
{
    static const block none = {0};
    return slot < c->slots.capacity ? &c->slots.items[slot] : &none;
}

static bool is_elsewhere(const contract *c, const void *address)
{
    return !c->terms.system ||
           (c->terms.has_other_memory && !sandbox_spans((sandbox *)c->terms.system, address));
}

size_t contract_offset(const contract *c, const void *address)
{
    return (size_t)address - (is_elsewhere(c, address) ? 0 : (size_t)c->terms.system->origin);
}

static pattern pattern_of(const block *b)
{
    /* By the size, so that the flags stay as they are in a shrunk trace and in a reproducer. */
    uint64_t flags = __builtin_parityl(b->size) ? PATTERN_CLEARS_FLAGS : 0;
    return (pattern){scramble(b->born) << 2 | flags | 1, b->usable, (size_t)b->start};
}

static bool is_held(contract *c, const block *b)
{
    allocfuzz_system *system = c->terms.system;
    return is_elsewhere(c, b->start) || system->owns(system, b->start, b->usable) ||
           VIOLATION(c, RULE_OUTSIDE_HEAP,
                     "the %zu bytes at %#zx, from call %zu, are not all in memory that it holds",
                     b->usable, contract_offset(c, b->start), (size_t)b->born);
}

static bool is_whole(contract *c, const block *b, rule_id otherwise)
{
    if (!is_held(c, b))
        return false;
    pattern p = pattern_of(b);
    begin_touch(c, b, otherwise == RULE_BLOCK_CHANGED ? RULE_OUTSIDE_HEAP : otherwise);
    size_t at = pattern_compare(&c->terms.sampling, p, b->start, b->usable);
    end_touch();
    return at == ALL_MATCH ||
           VIOLATION(c, otherwise,
                     "byte %zu of the live %zu-byte block at %#zx, from call %zu, went from %#04x "
                     "to %#04x",
                     at, b->usable, contract_offset(c, b->start), (size_t)b->born,
                     pattern_byte(p.seed, at), (uint8_t)b->start[at]);
}

static size_t kept_prefix(const block *old, const op *call)
{
    return min_size(old->size, op_bytes(call));
}

bool contract_before(contract *c, const op *call)
{
    const block *source = contract_slot(c, call->source);
    if (source->state != HOLDS_BLOCK || call->kind == OP_USABLE_SIZE)
        return true;
    if (!is_whole(c, source, RULE_BLOCK_CHANGED))
        return false;
    set_poison(c, source, false);
    if (op_resizes(call) && source->usable > c->terms.sampling.whole) {
        size_t kept = kept_prefix(source, call);
        begin_touch(c, source, RULE_OUTSIDE_HEAP);
        pattern_fill_span(pattern_of(source).seed, source->start, kept - min_size(kept, KEPT_END),
                          kept);
        end_touch();
    }
    return true;
}

static void retire(contract *c, const op *call)
{
    block *b = &c->slots.items[call->source];
    if (!c->ignores_overlaps)
        extents_remove(&c->live, (size_t)b->start);
    c->live_bytes -= b->usable;
    b->state = HELD_BLOCK;
    b->ended_on_line = call->line;
}

/* A block of no bytes still needs an address of its own. */
static bool admit(contract *c, const block *b, uint32_t slot)
{
    if (!is_held(c, b))
        return false;
    extent range = {(size_t)b->start, (size_t)b->start + max_size(b->usable, 1), slot};
    const extent *clash = c->ignores_overlaps ? NULL : extents_add(&c->live, range);
    if (clash) {
        const block *other = &c->slots.items[clash->slot];
        return VIOLATION(c, RULE_OVERLAP,
                         "the new block (%zu bytes at %#zx) overlaps the live one from call %zu "
                         "(%zu bytes at %#zx)",
                         b->usable, contract_offset(c, b->start), (size_t)other->born,
                         other->usable, contract_offset(c, other->start));
    }
    c->slots.items[slot] = *b;
    c->live_bytes += b->usable;
    return true;
}

static bool kept_contents(contract *c, const op *call, const block *old, const block *new,
                          bool is_emulated)
{
    pattern p = pattern_of(old);
    size_t kept = kept_prefix(old, call);
    size_t at = pattern_compare(&c->terms.sampling, p, new->start, new->size);
    if (at >= kept) {
        size_t end =
            pattern_compare_span(p.seed, new->start, kept - min_size(kept, KEPT_END), kept);
        at = min_size(at, end);
    }
    if (at < kept)
        return BREACH(c, call, RULE_REALLOC_LOST_DATA,
                      "byte %zu of the %zu that had to stay went from %#04x to %#04x", at, kept,
                      pattern_byte(p.seed, at), (uint8_t)(new->start[at]));
    return at == ALL_MATCH || is_emulated ||
           deviate(c, DEVIATION_SLACK_LOST, call, "loses usable bytes beyond the size asked for");
}

static bool is_zero(contract *c, const op *call, const block *b)
{
    pattern zeros = {0, b->size, (size_t)b->start};
    size_t at = pattern_compare(&c->terms.sampling, zeros, b->start, b->size);
    return at == ALL_MATCH || BREACH(c, call, RULE_CALLOC_NOT_ZERO, "byte %zu of %zu is %#04x", at,
                                     b->size, (uint8_t)b->start[at]);
}

static bool after_failed_realloc(contract *c, const op *call)
{
    const block *source = &c->slots.items[call->source];
    if (call->slot != call->source)
        c->slots.items[call->slot] = (block){0};
    set_poison(c, source, true);
    return is_whole(c, source, RULE_FAILED_REALLOC_DAMAGED);
}

static bool after_allocation(contract *c, const op *call, const call_result *result,
                             uint64_t number)
{
    VECTOR_RESERVE(&c->slots, (size_t)call->slot + 1);
    block old = *contract_slot(c, call->source);
    bool has_source = old.state == HOLDS_BLOCK;
    if (!judge_result(c, call, result, has_source))
        return false;
    if (has_source && !result->block && op_bytes(call))
        return after_failed_realloc(c, call);
    if (has_source)
        retire(c, call);
    c->slots.items[call->slot] = (block){0};
    if (!result->block)
        return true;
    size_t size = op_promised_bytes(call);
    block new = {result->block, size, max_size(size, result->usable), number, 0, HOLDS_BLOCK};
    if (!admit(c, &new, call->slot))
        return false;
    begin_touch(c, &new, RULE_OUTSIDE_HEAP);
    bool ok = (!has_source || kept_contents(c, call, &old, &new, result->is_emulated)) &&
              (call->kind != OP_CALLOC || is_zero(c, call, &new));
    end_touch();
    return ok;
}

bool contract_after(contract *c, const op *call, const call_result *result, uint64_t number)
{
    if (op_allocates(call))
        return after_allocation(c, call, result, number);
    if (result->changed_errno && c->terms.sets_errno &&
        !deviate(c, DEVIATION_FREE_ERRNO, call, "changes errno"))
        return false;
    const block *source = contract_slot(c, call->source);
    if (source->state != HOLDS_BLOCK)
        return true;
    if (call->kind == OP_FREE)
        retire(c, call);
    return call->kind != OP_USABLE_SIZE || result->usable >= source->usable ||
           VIOLATION(c, RULE_USABLE_SHRANK, "the block from call %zu had %zu usable bytes, now %zu",
                     (size_t)source->born, source->usable, result->usable);
}

void contract_fill(contract *c, const op *call)
{
    const block *b = contract_slot(c, call->slot);
    if (b->state != HOLDS_BLOCK)
        return;
    begin_touch(c, b, RULE_OUTSIDE_HEAP);
    pattern_fill(&c->terms.sampling, pattern_of(b), b->start);
    end_touch();
    set_poison(c, b, true);
}

bool contract_check_all(contract *c)
{
    FOR_EACH_EXTENT (e, &c->live)
        if (!is_whole(c, &c->slots.items[e->slot], RULE_BLOCK_CHANGED))
            return false;
    return true;
}

void contract_suspend_overlaps(contract *c)
{
    extents_clear(&c->live);
    c->ignores_overlaps = true;
}

bool contract_resume_overlaps(contract *c)
{
    c->live_bytes = 0;
    c->ignores_overlaps = false;
    for (size_t slot = 0; slot < c->slots.capacity; slot++) {
        const block *b = &c->slots.items[slot];
        if (b->state == HOLDS_BLOCK && !admit(c, b, (uint32_t)slot)) {
            c->ignores_overlaps = true;
            return false;
        }
    }
    return true;
}

void contract_reset(contract *c)
{
    for (size_t slot = 0; c->ignores_overlaps && slot < c->slots.capacity; slot++) {
        if (c->slots.items[slot].state == HOLDS_BLOCK)
            set_poison(c, &c->slots.items[slot], false);
        c->slots.items[slot] = (block){0};
    }
    c->ignores_overlaps = false;
    FOR_EACH_EXTENT (e, &c->live) {
        set_poison(c, &c->slots.items[e->slot], false);
        c->slots.items[e->slot] = (block){0};
    }
    extents_clear(&c->live);
    c->live_bytes = c->widest_posix_alignment = 0;
}

void contract_free(contract *c)
{
    contract_reset(c);
    extents_free(&c->live);
    free(c->slots.items);
}

#include "fuzz/explore/state.h"

#include "base/bits.h"

static void mix(uint64_t *hash, uint64_t a, uint64_t b)
{
    *hash = scramble(scramble(*hash + a) + b);
}

static void mix_chunk(void *hash, const allocfuzz_chunk *chunk)
{
    mix(hash, (uintptr_t)chunk->start, chunk->size << 3 | chunk->state);
    if (chunk->bin_kind)
        mix(hash, chunk->owner, (uint64_t)chunk->bin << 32 | chunk->depth);
}

uint64_t heap_state(const session *s, size_t names)
{
    const allocfuzz_target *target = s->tested.target;
    uint64_t hash = 0;
    mix(&hash, target->fingerprint(s->heap), names);
    mix(&hash, sandbox_used(s->memory)->granted, sandbox_used(s->memory)->refusals);
    target->walk(s->heap, mix_chunk, &hash);
    if (target->walk_bins)
        target->walk_bins(s->heap, mix_chunk, &hash);
    FOR_EACH_EXTENT (e, &s->contract.live)
        mix(&hash, e->start, contract_slot(&s->contract, e->slot)->size);
    return hash | 1;
}

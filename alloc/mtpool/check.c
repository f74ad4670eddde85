/* The checker, and the walks. Every block of every chunk is on exactly one stack of its own bin,
 * or else names an owner that counts it. */
#include "alloc/mtpool/mtpool.h"

static size_t at(const mtpool *pool, const void *address)
{
    return (uintptr_t)address - (uintptr_t)pool->system->origin;
}

/* Chunks lie end to end from the origin, so an address tells its chunk. */
static const mt_chunk *chunk_numbered(const mtpool *pool, size_t number)
{
    return (mt_chunk *)((uintptr_t)pool->system->origin + number * MT_CHUNK);
}

static bool check_chunks(const mtpool *pool, allocfuzz_fault *fault)
{
    if (!pool->system->owns(pool->system, pool->system->origin, pool->chunk_count * MT_CHUNK))
        return allocfuzz_broke(fault, "chunk-list", "it counts %zu chunks, and holds fewer",
                               pool->chunk_count);
    const mt_chunk *chunk = pool->chunks;
    for (size_t number = pool->chunk_count; number-- > 0; chunk = chunk->older)
        if (!chunk || chunk != chunk_numbered(pool, number) || chunk->bin >= MT_BINS)
            return allocfuzz_broke(fault, "chunk-list",
                                   "chunk %zu is not in its place, or has no bin", number);
    return !chunk || allocfuzz_broke(fault, "chunk-list", "it lists more chunks than it counts");
}

static bool check_stack(mtpool *pool, size_t id, size_t bin, allocfuzz_fault *fault)
{
    const mt_stack *stack = &pool->members[id]->stacks[bin];
    size_t length = 0;
    for (const mt_block *block = stack->top; block; block = block->next, length++) {
        size_t offset = at(pool, block);
        if (offset >= pool->chunk_count * MT_CHUNK || offset % sizeof *block)
            return allocfuzz_broke(fault, "wild-link",
                                   "bin %zu of id %zu leads to %#zx, where no block can be", bin,
                                   id, offset);
        if (chunk_numbered(pool, offset / MT_CHUNK)->bin != bin)
            return allocfuzz_broke(fault, "wrong-bin",
                                   "bin %zu of id %zu holds %#zx, from another bin's chunk", bin,
                                   id, offset);
        if (!chunk_set_add(&pool->listed, block, 1))
            return allocfuzz_broke(fault, "listed-twice",
                                   "bin %zu of id %zu holds %#zx, which is on a list already", bin,
                                   id, offset);
    }
    return length == stack->count ||
           allocfuzz_broke(fault, "free-count", "bin %zu of id %zu holds %zu blocks and counts %zu",
                           bin, id, length, stack->count);
}

/* A free block's word is NULL or a pointer, and so never a thread's id. */
static bool names_an_owner(const mtpool *pool, const mt_block *block)
{
    return block->owner != MT_GLOBAL && block->owner < pool->id_count;
}

static bool tally_blocks(mtpool *pool, allocfuzz_fault *fault)
{
    for (const mt_chunk *chunk = pool->chunks; chunk; chunk = chunk->older) {
        for (size_t i = 0, count = mt_blocks_per_chunk(chunk->bin); i < count; i++) {
            const mt_block *block = mt_block_in(chunk, i);
            if (names_an_owner(pool, block))
                pool->members[block->owner]->tally[chunk->bin]++;
            else if (!chunk_set_remove(&pool->listed, block))
                return allocfuzz_broke(fault, "lost-block",
                                       "%#zx is on no list, and names no owner", at(pool, block));
        }
    }
    return !pool->listed.count ||
           allocfuzz_broke(fault, "not-a-block", "a list holds %#zx, where no block starts",
                           at(pool, chunk_set_first_left(&pool->listed)));
}

static bool check_members(const mtpool *pool, allocfuzz_fault *fault)
{
    for (size_t id = 0; id < pool->id_count; id++) {
        const mt_member *member = pool->members[id];
        for (size_t bin = 0; bin < MT_BINS; bin++)
            if (member->tally[bin] != member->stacks[bin].used)
                return allocfuzz_broke(fault, "used-count",
                                       "%zu blocks of bin %zu name id %zu, which counts %zu",
                                       member->tally[bin], bin, id, member->stacks[bin].used);
    }
    size_t vacant = 0;
    for (size_t id = pool->vacant; id != MT_GLOBAL; id = pool->members[id]->next_vacant)
        if (id >= pool->id_count || ++vacant >= pool->id_count)
            return allocfuzz_broke(fault, "vacant-ids", "id %zu is unknown, or is vacant twice",
                                   id);
    return true;
}

bool mt_check(void *handle, allocfuzz_fault *fault)
{
    mtpool *pool = handle;
    chunk_set_begin(&pool->listed, pool->system, pool->system->origin,
                    pool->chunk_count * MT_CHUNK);
    if (!check_chunks(pool, fault))
        return false;
    for (size_t id = 0; id < pool->id_count; id++) {
        for (size_t bin = 0; bin < MT_BINS; bin++) {
            pool->members[id]->tally[bin] = 0;
            if (!check_stack(pool, id, bin, fault))
                return false;
        }
    }
    return tally_blocks(pool, fault) && check_members(pool, fault);
}

void mt_walk_bins(void *handle, allocfuzz_visitor *visit, void *context)
{
    const mtpool *pool = handle;
    for (size_t id = 0; id < pool->id_count; id++)
        for (unsigned bin = 0; bin < MT_BINS; bin++)
            for (const mt_block *block = pool->members[id]->stacks[bin].top; block;
                 block = block->next)
                visit(context,
                      &(allocfuzz_chunk){block, mt_stride(bin), ALLOCFUZZ_CACHED,
                                         id == MT_GLOBAL ? "global" : "thread", bin, id, 0});
}

void mt_walk(void *handle, allocfuzz_visitor *visit, void *context)
{
    mtpool *pool = handle;
    for (const mt_chunk *chunk = pool->chunks; chunk; chunk = chunk->older) {
        visit(context, &(allocfuzz_chunk){
                           .start = chunk, .size = sizeof *chunk, .state = ALLOCFUZZ_OVERHEAD});
        for (size_t i = 0; i < mt_blocks_per_chunk(chunk->bin); i++) {
            const mt_block *block = mt_block_in(chunk, i);
            visit(context,
                  &(allocfuzz_chunk){.start = block,
                                     .size = mt_stride(chunk->bin),
                                     .state = names_an_owner(pool, block) ? ALLOCFUZZ_USED
                                                                          : ALLOCFUZZ_CACHED});
        }
    }
}

uint64_t mt_fingerprint(void *handle)
{
    const mtpool *pool = handle;
    uint64_t hash = pool->vacant;
    for (size_t id = 0; id < pool->id_count; id++)
        for (size_t bin = 0; bin < MT_BINS; bin++)
            hash = HASH_OF(hash, pool->members[id]->stacks[bin].used);
    return hash;
}

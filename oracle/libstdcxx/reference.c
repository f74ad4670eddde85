/* The real pool takes its chunks from operator new, at addresses that mean nothing. So each gets a
 * twin in a sandbox, and a block is predicted at its own offset in its chunk's twin. */
#include "oracle/libstdcxx/reference.h"

#include "oracle/extents.h"
#include "oracle/libstdcxx/shim.h"

#include <errno.h>
#include <stdlib.h>

typedef struct {
    char *real; /* NULL for a block that was passed on */
    char *twin;
    size_t size;
} held_block;

typedef struct {
    predictor predictor;
    extents chunks; /* the real ones, each with its twin's address in place of a slot */
    VECTOR(held_block) slots;
} reference;

static void reset(predictor *self)
{
    sandbox_reset(self->memory, 0, 0);
    extents_clear(&((reference *)self)->chunks);
    real_pool_reset();
}

static held_block allocate(reference *r, size_t size)
{
    allocfuzz_system *system = sandbox_system(r->predictor.memory);
    size_t chunk_size = real_pool_chunk_size();
    if (real_pool_passes_on(size))
        return (held_block){
            NULL, round_up(size, PAGE) ? system->map(system, round_up(size, PAGE)) : NULL, size};
    char *new_twin = NULL;
    if (real_pool_is_dry(size) && !(new_twin = system->sbrk(system, (intptr_t)chunk_size)))
        return (held_block){0};
    char *real = real_pool_allocate(size);
    if (new_twin) {
        size_t start = (size_t)real_pool_newest_chunk(size);
        extents_add(&r->chunks, (extent){start, start + chunk_size, (size_t)new_twin});
    }
    const extent *chunk = extents_from(&r->chunks, (size_t)real - chunk_size + 1);
    return (held_block){real, (char *)(chunk->slot + ((size_t)real - chunk->start)), size};
}

static void deallocate(reference *r, held_block block)
{
    allocfuzz_system *system = sandbox_system(r->predictor.memory);
    if (block.real)
        real_pool_deallocate(block.real, block.size);
    else if (block.twin)
        system->unmap(system, block.twin, block.size);
}

/* A realloc is an allocation and then a free, as for any target that has none. */
static void predict(predictor *self, const op *call, outcome *expected)
{
    reference *r = (reference *)self;
    held_block old = call->source == NO_SLOT ? (held_block){0} : r->slots.items[call->source],
               new = {0};
    bool asks = op_allocates(call) && (call->size || !old.twin);
    if (asks)
        new = allocate(r, call->size);
    if (ends_source(call, new.twin))
        deallocate(r, old);
    if (fills_slot(call, new.twin)) {
        VECTOR_RESERVE(&r->slots, (size_t)call->slot + 1);
        r->slots.items[call->slot] = new;
    }
    call_result result = {new.twin, new.twin ? new.size : 0,
                          .code = asks && !new.twin ? ENOMEM : 0};
    *expected = outcome_of(&result, self->memory);
}

static size_t footprint(predictor *self)
{
    return sandbox_used(self->memory)->granted;
}

static void close_reference(predictor *self)
{
    reference *r = (reference *)self;
    sandbox_free(self->memory);
    extents_free(&r->chunks);
    free(r->slots.items);
    free(r);
}

predictor *libstdcxx_open_reference(void)
{
    reference *r = new_zeroed(1, sizeof *r);
    r->predictor = (predictor){
        .name = "libstdc++",
        .memory = sandbox_new(SANDBOX_ADDRESSES),
        .knows_real_threads = true,
        .reset = reset,
        .predict = predict,
        .footprint = footprint,
        .close = close_reference,
    };
    return &r->predictor;
}

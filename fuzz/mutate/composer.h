/* Appending calls to a trace while knowing which blocks are live.
 *
 * Each composition has a style of its own: a few sizes, a few kinds of call, a few gestures.
 * Leaving most things out is what lets a trace pile up the rest, which uniform noise never does.
 */
#pragma once

#include "fuzz/mutate/sizes.h"
#include "trace/blocks.h"
#include "trace/trace.h"

enum {
    MAX_PALETTE = 8
};

typedef struct {
    uint32_t slot;
    size_t size;
    unsigned origin;
    uint8_t heap;
} live_block;

typedef struct {
    uint16_t items[OP_KINDS];
    size_t count;
} kind_list;

static inline op_kind pick_kind(rng *r, const kind_list *kinds)
{
    return kinds->items[rng_below(r, kinds->count)];
}

typedef struct {
    rng *rng;
    const profile *profile;
    trace *out;
    uint32_t next_slot;
    VECTOR(live_block) live; /* oldest first, which is often the order of their addresses */
    VECTOR(size_t) aims;     /* requests that fit the heap's free chunks, where those are known */

    /* Gestures are made of C's calls, whether or not the target offers each. */
    kind_list allocating, aligning, nudging;
    kind_list wide; /* the others that it offers */

    size_t ceiling;
    size_t palette[MAX_PALETTE];
    size_t palette_count;
    call_set kinds;       /* the allocating calls in use beside malloc */
    kind_list favourites; /* the wide calls in use */
    op_kind usual_take;
    uint8_t usual_heap;
    heap_record heaps[MAX_HEAP + 1];
    int64_t lowest, highest; /* of its pool and regions, from the usual pool */
    size_t pool_size;        /* with the regions */
    unsigned threads;
    uint16_t thread;
} composer;

void composer_init(composer *c, rng *r, const profile *p);
/* Takes up after the calls in `out`, in a new style that borrows from them. New blocks get slots
 * from `first_slot` on. */
void composer_start(composer *c, trace *out, uint32_t first_slot);
void composer_free(composer *c);

size_t compose_size(composer *c);
/* Any allocating call of the style, with no source; the slot is not set. */
op compose_allocation(composer *c, size_t size);
op compose_call_of_kind(composer *c, op_kind kind, size_t size);

void emit(composer *c, op call);
/* These return the new block's slot. */
uint32_t emit_allocation(composer *c, op call);
uint32_t emit_malloc(composer *c, size_t size);
uint32_t emit_any(composer *c, size_t size);
void emit_free(composer *c, uint32_t slot);
void emit_realloc(composer *c, size_t live_index, op call);

/* variety.c: makes the same gestures through the target's other interfaces. */
void choose_favourites(composer *c);
void vary(composer *c, op *call);

/* heap_gestures.c: the calls that C does not have */
void follow_heaps(composer *c, const op *call);
/* A live heap that the call suits, which is made if need be; 0 if there can be none. */
uint8_t pick_heap(composer *c, const op *call);
void make_wide_call(composer *c);
void probe_refusals(composer *c);
op pick_pool(rng *r, const profile *p);
/* Gives a finished trace its forks, or a comparison with a new heap. */
void add_pool_address(rng *r, const profile *p, trace *t);
void add_checks(rng *r, const profile *p, trace *t);

/* gestures.c: appends about `count` calls. */
void compose(composer *c, size_t count);

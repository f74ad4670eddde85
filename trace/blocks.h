/* The blocks that a trace holds: what a call does to them, and which calls they allow. */
#pragma once

#include "trace/op.h"

typedef enum {
    HOLDS_NULL,
    HOLDS_BLOCK,
    HELD_BLOCK, /* freed, or moved by a resize; the rest is as it was */
    LOST_BLOCK, /* it ended with its heap */
} slot_state;

typedef struct {
    char *start;
    size_t size; /* asked for */
    size_t usable;
    size_t alignment; /* asked for, or 0 */
    uint64_t born;    /* the call that returned it */
    uint64_t handle;  /* an offset allocator's */
    uint32_t ended_on_line;
    uint32_t origin; /* a FROM_ bit */
    uint8_t state;   /* a slot_state */
    uint8_t heap;
    bool is_misaligned; /* or its alignment is odd; a free that is told of it could be misled */
    bool was_resized;   /* or tried to be, so that a trace cannot know its size beforehand */
} block;

typedef struct {
    void *handle;
    uint16_t maker; /* the op_kind; 0 while there is no such heap */
    uint16_t thread;
} heap_record;

typedef struct {
    block *items; /* by slot. Whoever owns it makes room for a call's slot. */
    size_t capacity;
    size_t first, end; /* no block is live outside these slots */
    heap_record heaps[MAX_HEAP + 1];
} live_blocks;

#define FOR_EACH_BLOCK(b, held)                                                                 \
    for (block * (b) = (held)->items + (held)->first; (b) < (held)->items + (held)->end; (b)++) \
        if ((b)->state == HOLDS_BLOCK)

static inline const block *block_in(const live_blocks *held, uint32_t slot)
{
    static const block none;
    return slot < held->capacity ? &held->items[slot] : &none;
}

static inline block *occupy_slot(live_blocks *held, uint32_t slot)
{
    held->first = min_size(held->first, slot);
    held->end = max_size(held->end, (size_t)slot + 1);
    return &held->items[slot];
}

/* A realloc to no bytes that gives NULL is taken to have freed the block. */
static inline bool ends_source(const op *call, bool granted)
{
    return op_does(call, GIVE) ||
           (op_resizes(call) && (granted || op_is(call, FREES_ON_FAILURE) ||
                                 (!op_bytes(call) && row_of(call)->api == C_API)));
}

/* A resize that fails leaves the old block where it was. */
static inline bool fills_slot(const op *call, bool granted)
{
    return op_allocates(call) && (call->slot != call->source || ends_source(call, granted));
}

/* The first function with that verb which takes such a block, or OP_KINDS. */
SHARED op_kind usual_call(call_verb verb, unsigned origin);

typedef struct {
    bool can_be_made;
    const char *complaint; /* what was wrong with it, or NULL */
} fitness;

/* Mends a call that the manuals do not allow with these blocks. A free can always be mended. */
SHARED fitness fit_call(const live_blocks *held, op *call);
/* `granted` is whether it succeeded. Returns the call's new block, which has no address yet; or
 * NULL. */
SHARED block *apply_call(live_blocks *held, const op *call, bool granted);

/* arguments.c and heaps.c, which those two use for calls beyond malloc's family */
SHARED const char *fit_arguments(const block *source, op *call);
SHARED fitness fit_heap(const live_blocks *held, op *call);
SHARED void apply_to_heaps(live_blocks *held, const op *call);

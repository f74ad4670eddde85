/* The blocks that a trace holds: what a call does to them, and which calls they allow. */
#pragma once

#include "trace/op.h"

typedef enum {
    HOLDS_NULL,
    HOLDS_BLOCK,
    HELD_BLOCK, /* freed, or moved by a resize; the rest is as it was */
} slot_state;

typedef struct {
    char *start;
    size_t size; /* asked for */
    size_t usable;
    size_t alignment; /* asked for, or 0 */
    uint64_t born;    /* the call that returned it */
    uint32_t ended_on_line;
    uint16_t origin;  /* a FROM_ bit */
    uint8_t state;    /* a slot_state */
    bool was_resized; /* or tried to be, so that a trace cannot know its size beforehand */
} block;

/* By slot. Whoever owns it makes room for a call's slot. */
typedef struct {
    block *items;
    size_t capacity;
} live_blocks;

static inline const block *block_in(const live_blocks *held, uint32_t slot)
{
    static const block none;
    return slot < held->capacity ? &held->items[slot] : &none;
}

/* A realloc to no bytes that gives NULL is taken to have freed the block. */
static inline bool ends_source(const op *call, bool granted)
{
    return op_does(call, GIVE) || (op_resizes(call) && (granted || !op_bytes(call)));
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
/* Returns the call's new block, which has no address yet; or NULL. */
SHARED block *apply_call(live_blocks *held, const op *call, bool granted);

/* The names that a text trace has bound, and the slots behind them. Zero-initialise it. */
#pragma once

#include "trace/lexer.h"

typedef struct binding {
    struct binding *next; /* in its bucket */
    uint32_t hash;
    uint32_t slot;     /* NO_SLOT for a name that was set to NULL */
    uint32_t freed_at; /* a line, or 0 while the name is live */
    char name[];
} binding;

enum {
    RECENTLY_FREED = 1024
};

typedef struct {
    binding **buckets;
    size_t bucket_count; /* 0 or a power of two */
    size_t count;
    /* By hash. They serve only to say where a name was freed, so a newer one may oust an older. */
    binding *recently_freed[RECENTLY_FREED];
    VECTOR(uint32_t) vacant_slots;
    uint32_t slot_count;
    bool keeps_slots; /* a free on another thread may still use its slot, and a later call would
                         wait for it */
} scope;

/* NULL when the name is not bound. */
binding *scope_find(const scope *s, const token *name);
/* A block that the name held before keeps its slot. */
void scope_bind(scope *s, const token *name, uint32_t slot);
/* Unbinds a freed name, and lets its slot be used again. */
void scope_retire(scope *s, binding *freed);
/* The line where a name that is not bound was freed, or 0 when that is not known. */
uint32_t scope_freed_at(const scope *s, const token *name);
/* NO_SLOT when all MAX_SLOTS are taken. */
uint32_t scope_new_slot(scope *s);
void scope_free(scope *s);

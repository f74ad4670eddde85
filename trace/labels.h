/* The decoder's account of each label, with a two-level bitmap to find the next live one. */
#pragma once

#include "trace/op.h"

typedef enum {
    LABEL_UNUSED,
    LABEL_FREED,
    LABEL_STOLEN, /* freed by a record that named another label */
    LABEL_LIVE,
    LABEL_MOVED,        /* the source of a realloc into another slot: closed for good */
    LABEL_MOVED_STOLEN, /* both */
} label_state;

enum {
    LABELS_PER_WORD = 64,
    LABELS_PER_GROUP = 64 * 64,
};

typedef struct {
    uint64_t live[LABELS_PER_GROUP / LABELS_PER_WORD];
    uint8_t states[LABELS_PER_GROUP];
} label_group;

/* Zero-initialise it. */
typedef struct {
    label_group *groups;
    uint64_t *summaries; /* for each group, which of its `live` words are not zero */
    size_t capacity;     /* in groups */
} label_table;

/* Makes room for the labels below `end`. The other functions take only such labels. */
void labels_reserve(label_table *table, size_t end);
void labels_free(label_table *table);
/* The first live label after `label`, going round at `end`; NO_SLOT when none is live. */
uint32_t labels_next_live(const label_table *table, uint32_t label, uint32_t end);

static inline label_state labels_get(const label_table *table, uint32_t label)
{
    return table->groups[label / LABELS_PER_GROUP].states[label % LABELS_PER_GROUP];
}

static inline void labels_set(const label_table *table, uint32_t label, label_state state)
{
    label_group *group = &table->groups[label / LABELS_PER_GROUP];
    uint64_t *summary = &table->summaries[label / LABELS_PER_GROUP];
    unsigned word = label % LABELS_PER_GROUP / LABELS_PER_WORD;
    uint64_t bit = (uint64_t)1 << label % LABELS_PER_WORD;
    if (state == LABEL_LIVE) {
        group->live[word] |= bit;
        *summary |= (uint64_t)1 << word;
    } else {
        group->live[word] &= ~bit;
        *summary &= ~((uint64_t)!group->live[word] << word);
    }
    group->states[label % LABELS_PER_GROUP] = (uint8_t)state;
}

/* Cheaper than labels_set, but takes the label's neighbours out of the bitmap too: only for
 * emptying the whole table. */
static inline void labels_wipe(const label_table *table, uint32_t label)
{
    label_group *group = &table->groups[label / LABELS_PER_GROUP];
    table->summaries[label / LABELS_PER_GROUP] = 0;
    group->live[label % LABELS_PER_GROUP / LABELS_PER_WORD] = 0;
    group->states[label % LABELS_PER_GROUP] = LABEL_UNUSED;
}

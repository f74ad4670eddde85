#include "trace/labels.h"

#include "base/memory.h"

#include <stdlib.h>

static size_t groups_below(size_t end)
{
    return (end + LABELS_PER_GROUP - 1) / LABELS_PER_GROUP;
}

void labels_reserve(label_table *table, size_t end)
{
    size_t needed = groups_below(end);
    size_t capacity = table->capacity;
    if (needed <= capacity)
        return;
    table->summaries = grow_array(table->summaries, &capacity, needed, sizeof *table->summaries);
    table->groups = grow_array(table->groups, &table->capacity, needed, sizeof *table->groups);
}

void labels_free(label_table *table)
{
    free(table->groups);
    free(table->summaries);
    *table = (label_table){0};
}

static uint64_t bits_above(uint64_t bits, unsigned position)
{
    return bits & (~(uint64_t)1 << position);
}

static uint32_t lowest_bit(uint64_t bits)
{
    return (uint32_t)__builtin_ctzll(bits);
}

uint32_t labels_next_live(const label_table *table, uint32_t label, uint32_t end)
{
    uint32_t group = label / LABELS_PER_GROUP;
    uint32_t word = label % LABELS_PER_GROUP / LABELS_PER_WORD;
    uint64_t live = bits_above(table->groups[group].live[word], label % LABELS_PER_WORD);
    if (!live) {
        size_t groups = groups_below(end);
        uint64_t words = bits_above(table->summaries[group], word);
        for (size_t seen = 0; !words; seen++) {
            if (seen == groups)
                return NO_SLOT;
            group = group + 1 == groups ? 0 : group + 1;
            words = table->summaries[group];
        }
        word = lowest_bit(words);
        live = table->groups[group].live[word];
    }
    return group * LABELS_PER_GROUP + word * LABELS_PER_WORD + lowest_bit(live);
}

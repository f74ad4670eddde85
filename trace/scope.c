/* A chained hash table that holds live names only, so its size does not follow the file's. */
#include "trace/scope.h"

#include "base/bits.h"

#include <stdlib.h>
#include <string.h>

enum {
    FIRST_BUCKETS = 256,
    MOST_KEPT_SLOTS = 1 << 20 /* or a long trace's memory would follow its length */
};

static binding **bucket_of(const scope *s, uint32_t hash)
{
    return &s->buckets[hash & (s->bucket_count - 1)];
}

static bool matches(const binding *b, const token *name)
{
    return b->hash == name->hash && strcmp(b->name, name->text) == 0;
}

static void link_binding(const scope *s, binding *b)
{
    b->next = *bucket_of(s, b->hash);
    *bucket_of(s, b->hash) = b;
}

static void grow(scope *s)
{
    binding **old = s->buckets;
    size_t old_count = s->bucket_count;
    s->bucket_count = max_size(FIRST_BUCKETS, 2 * old_count);
    s->buckets = new_zeroed(s->bucket_count, sizeof(binding *));
    for (size_t i = 0; i < old_count; i++)
        for (binding *b = old[i], *next; b; b = next) {
            next = b->next;
            link_binding(s, b);
        }
    free(old);
}

binding *scope_find(const scope *s, const token *name)
{
    binding *b = s->count ? *bucket_of(s, name->hash) : NULL;
    while (b && !matches(b, name))
        b = b->next;
    return b;
}

void scope_bind(scope *s, const token *name, uint32_t slot)
{
    binding *b = scope_find(s, name);
    if (!b) {
        if (s->count++ == s->bucket_count)
            grow(s);
        size_t size = strlen(name->text) + 1;
        b = new_zeroed(1, sizeof *b + size);
        memcpy(b->name, name->text, size);
        b->hash = name->hash;
        link_binding(s, b);
    }
    b->slot = slot;
    b->freed_at = 0;
}

void scope_retire(scope *s, binding *freed)
{
    binding **link = bucket_of(s, freed->hash);
    while (*link != freed)
        link = &(*link)->next;
    *link = freed->next;
    s->count--;
    VECTOR_PUSH(&s->vacant_slots, freed->slot);
    binding **recent = &s->recently_freed[freed->hash % RECENTLY_FREED];
    free(*recent);
    *recent = freed;
}

uint32_t scope_freed_at(const scope *s, const token *name)
{
    const binding *b = s->recently_freed[name->hash % RECENTLY_FREED];
    return b && matches(b, name) ? b->freed_at : 0;
}

uint32_t scope_new_slot(scope *s)
{
    if (s->vacant_slots.count && (!s->keeps_slots || s->slot_count >= MOST_KEPT_SLOTS))
        return s->vacant_slots.items[--s->vacant_slots.count];
    return s->slot_count < MAX_SLOTS ? s->slot_count++ : NO_SLOT;
}

void scope_free(scope *s)
{
    for (size_t i = 0; i < s->bucket_count; i++)
        for (binding *b = s->buckets[i], *next; b; b = next) {
            next = b->next;
            free(b);
        }
    for (size_t i = 0; i < RECENTLY_FREED; i++)
        free(s->recently_freed[i]);
    free(s->buckets);
    free(s->vacant_slots.items);
}

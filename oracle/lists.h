/* Free chunks as the models keep them: addresses and sizes in lists, with nothing stored in them.
 * These operations hold no policy. */
#pragma once

#include "base/map.h"
#include "base/memory.h"

typedef struct {
    size_t at;
    size_t size; /* 0: no chunk */
    void *owner; /* its arena; NULL in a mapping of its own */
    size_t lead; /* the bytes of that mapping before the chunk */
} chunk;

typedef struct entry entry;

typedef struct {
    entry *first, *last;
} list;

typedef struct {
    size_t size;
    list chunks;
} shelf;

typedef struct {
    list unsorted;         /* newest first */
    VECTOR(shelf) shelves; /* by rising size; none is empty */
} free_lists;

struct entry {
    chunk chunk;
    free_lists *home;
    entry *before, *after;
    bool shelved;
};

/* Finds a chunk's free neighbours, in whatever list they are. */
typedef struct {
    map by_start, by_end;
    entry *spare;
} free_index;

static const chunk NO_CHUNK = {0};

static inline size_t end_of(chunk c)
{
    return c.at + c.size;
}

/* Cuts `size` bytes off the front of `c` and returns them. */
static inline chunk cut(chunk *c, size_t size)
{
    chunk front = {c->at, size, c->owner, 0};
    c->at += size;
    c->size -= size;
    return front;
}

entry *lists_add_unsorted(free_index *index, free_lists *lists, chunk c);
/* Moves an unsorted chunk to the first place on its size's shelf, or to the second. */
void lists_shelve(entry *e, bool second);
chunk lists_remove(free_index *index, entry *e);
/* The shelf of the smallest size that is at least `size`. */
shelf *lists_shelf_from(const free_lists *lists, size_t size);
entry *lists_starting_at(const free_index *index, size_t start);
entry *lists_ending_at(const free_index *index, size_t end);
void lists_clear(free_index *index, free_lists *lists);
void lists_free_index(free_index *index);

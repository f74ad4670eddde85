/* When a thread gets its tcache, what it takes, and what it gives. */
#include "oracle/model/state.h"

#include <string.h>

enum {
    SMALL_BINS = 64,
    RECORD_FOR_A_BIN = sizeof(uint16_t) + WORD
};

/* A small bin is for one size, and a large one for those with as many binary digits. */
size_t spec_tcache_bin(size_t size)
{
    return size <= MAX_SMALL_CACHED ? (size - MIN_CHUNK) / ALIGNMENT
                                    : SMALL_BINS + bit_width(size / 2048);
}

bool spec_is_cacheable(const model *m, size_t size)
{
    return size && size <= m->tuning.max_cached;
}

bool spec_has_room(const model *m, size_t size)
{
    return m->caller->tcache.size && spec_is_cacheable(m, size) &&
           m->caller->cached[spec_tcache_bin(size)].count < m->tuning.tcache_depth;
}

/* Whether a search moves spare chunks of this size from the arena's bins to the tcache. */
bool spec_may_stash(const model *m, size_t size)
{
    return size <= MAX_SMALL_CACHED && spec_has_room(m, size);
}

void spec_cache(model *m, chunk c)
{
    __auto_type bin = &m->caller->cached[spec_tcache_bin(c.size)];
    VECTOR_PUSH(bin, c);
    for (size_t i = bin->count - 1; i > 0 && bin->items[i - 1].size < c.size; i--) {
        bin->items[i] = bin->items[i - 1];
        bin->items[i - 1] = c;
    }
}

/* The topmost chunk that suits. An `alignment` of 0 is malloc's own. */
chunk spec_take_cached(model *m, size_t size, size_t alignment)
{
    if (!spec_is_cacheable(m, size))
        return NO_CHUNK;
    __auto_type bin = &m->caller->cached[spec_tcache_bin(size)];
    for (size_t i = bin->count; i-- > 0;) {
        chunk *place = &bin->items[i], c = *place;
        bool suits = alignment ? c.size == size && (c.at + HEADER) % alignment == 0
                               : c.size == size || (c.size > size && m->rules.tcache_gives_larger);
        if (suits) {
            memmove(place, place + 1, (--bin->count - i) * sizeof c);
            return c;
        }
    }
    return NO_CHUNK;
}

static bool takes_its_one_try(model *m)
{
    bool has_tried = m->caller->has_tried_tcache;
    m->caller->has_tried_tcache = true;
    return !has_tried && m->tuning.tcache_depth;
}

/* At the start of a call. `occasion` is what that counts as, if `size` can be cached. */
void spec_make_tcache(model *m, size_t occasion, size_t size)
{
    size_t made_by = m->rules.tcache_made_by, record = m->rules.tcache_bins * RECORD_FOR_A_BIN;
    if (m->caller->tcache.size)
        return;
    if (made_by == BY_ANY_CALL)
        m->caller->tcache = spec_serve_anywhere(m, 0, record);
    else if (made_by == occasion && spec_is_cacheable(m, size) &&
             (made_by != BY_FIRST_USE || takes_its_one_try(m)))
        m->caller->tcache = spec_serve(m, 0, record);
}

/* At an exact fit in a bin. The record is rounded up twice here. */
void spec_make_tcache_in(model *m, arena *a)
{
    if (m->rules.tcache_made_by == BY_FIRST_USE && takes_its_one_try(m))
        m->caller->tcache =
            spec_allocate(m, a, chunk_size_for(m, m->rules.tcache_bins * RECORD_FOR_A_BIN));
}

/* Many blocks in one call: a row of them cut from one chunk, and a list of them freed. */
#include "alloc/dlmalloc/internal.h"

#include <errno.h>

typedef struct {
    size_t count;
    const size_t *sizes;
    bool is_uniform; /* so there is one size for all, and the blocks are zeroed */
} row;

static size_t request_in(row r, size_t index)
{
    return r.sizes[r.is_uniform ? 0 : index];
}

/* These two give MAX_REQUEST for whatever is too much. */
static size_t add_chunks(size_t total, size_t count, size_t request)
{
    bool fits = request < MAX_REQUEST && count <= (MAX_REQUEST - total) / padded(request);
    return fits ? total + count * padded(request) : MAX_REQUEST;
}

static size_t size_of_row(row r)
{
    if (r.is_uniform)
        return r.count ? add_chunks(0, r.count, r.sizes[0]) : 0;
    size_t total = 0;
    for (size_t i = 0; i < r.count; i++)
        total = add_chunks(total, 1, r.sizes[i]);
    return total;
}

/* The parts of a mapping could not be freed one by one. */
static chunk *allocate_in_segment(dl_space *s, size_t size)
{
    size_t threshold = s->map_threshold;
    s->map_threshold = SIZE_MAX;
    chunk *c = dl_allocate(s, size);
    s->map_threshold = threshold;
    return c;
}

/* The topmost part keeps any bytes that the chunk has to spare. */
static void **carve(dl_space *s, row r, void **list)
{
    if (!r.count && list)
        return list;
    size_t contents = size_of_row(r),
           total = list ? contents : add_chunks(contents, 1, r.count * sizeof *list);
    chunk *c = total < MAX_REQUEST ? allocate_in_segment(s, total) : NULL;
    if (!c) {
        errno = ENOMEM;
        return NULL;
    }
    note(s, STEP_CARVE, c, size_of(c), r.count + !list);
    if (r.is_uniform)
        memset(chunk_at(c, HEADER), 0, size_of(c) - WORD);
    if (!list)
        list = (void **)chunk_at(contents ? divide(c, contents) : c, HEADER);
    for (size_t i = 0; i < r.count; i++) {
        list[i] = chunk_at(c, HEADER);
        if (i + 1 < r.count)
            c = divide(c, padded(request_in(r, i)));
    }
    return list;
}

void **dl_independent_calloc(dl_space *s, size_t count, size_t size, void **list)
{
    return carve(s, (row){count, &size, true}, list);
}

void **dl_independent_comalloc(dl_space *s, size_t count, const size_t *sizes, void **list)
{
    return carve(s, (row){count, sizes, false}, list);
}

/* Neighbours that follow each other in the list go to a bin as one chunk. No free counts towards a
 * sweep, and the top is trimmed only at the end. */
void dl_bulk_free(dl_space *s, void **list, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (!list[i])
            continue;
        chunk *c = dl_vetted(s, list[i]);
        if (has_own_mapping(c)) {
            dl_unmap(s, c);
        } else if (i + 1 < count && list[i + 1] == chunk_at(above(c), HEADER)) {
            make_used(c, size_of(c) + size_of(dl_vetted(s, list[i + 1])));
            note(s, STEP_JOIN, c, size_of(c), 0);
            list[i + 1] = list[i];
        } else {
            dl_merge(s, c);
        }
        list[i] = NULL;
    }
    if (s->top_size > s->trim_above)
        dl_trim(s, 0);
}

/* Which chunk serves a request. */
#include "alloc/dlmalloc/internal.h"

/* Takes the front of a binned chunk. Returns the rest, free and in no bin, or NULL. */
static chunk *split(dl_space *s, chunk *c, size_t size)
{
    size_t rest = size_of(c) - size;
    dl_unlink(s, c);
    make_used(c, rest < MIN_CHUNK ? size_of(c) : size);
    return rest < MIN_CHUNK ? NULL : make_free(above(c), rest);
}

static chunk *take_exact(dl_space *s, size_t size)
{
    chunk *c = s->small[size / SMALL_STEP];
    note(s, c ? STEP_TAKE_EXACT : STEP_SMALL_EMPTY, c, size, size / SMALL_STEP);
    if (c)
        split(s, c, size);
    return c;
}

/* At 32 bits the next bin is one whose chunks are too close in size to be split. */
static chunk *take_nearly_exact(dl_space *s, size_t size)
{
    size_t bin = size / SMALL_STEP + 1;
    chunk *c = SMALL_STEP % ALIGNMENT == 0 && bin < SMALL_BINS ? s->small[bin] : NULL;
    if (c) {
        note(s, STEP_TAKE_NEXT_SMALL, c, size_of(c), bin);
        split(s, c, size);
    }
    return c;
}

/* The victim is too small, so the rest of the best fit takes its place. */
static chunk *take_and_replace_victim(dl_space *s, size_t size)
{
    uint32_t larger = s->small_map & ~0U << size / SMALL_STEP;
    chunk *c = larger ? s->small[__builtin_ctz(larger)] : dl_best_in_trees(s, size);
    if (!c)
        return NULL;
    note(s, larger ? STEP_TAKE_NEXT_SMALL : STEP_TAKE_TREE, c, size_of(c),
         larger ? size_of(c) / SMALL_STEP : tree_of(size_of(c)));
    chunk *rest = split(s, c, size);
    if (rest) {
        if (s->victim)
            dl_put_in_bin(s, s->victim);
        note(s, STEP_NEW_VICTIM, rest, size_of(rest), 0);
        set_victim(s, rest, size_of(rest));
    }
    return c;
}

static chunk *take_small(dl_space *s, size_t size)
{
    chunk *c = take_exact(s, size) ?: take_nearly_exact(s, size);
    return c || size <= s->victim_size ? c : take_and_replace_victim(s, size);
}

/* The victim wins a tie. */
static chunk *take_large(dl_space *s, size_t size)
{
    chunk *c = dl_best_in_trees(s, size);
    if (!c || (size <= s->victim_size && s->victim_size <= size_of(c)))
        return NULL;
    note(s, STEP_TAKE_TREE, c, size_of(c), tree_of(size_of(c)));
    chunk *rest = split(s, c, size);
    if (rest)
        dl_put_in_bin(s, rest);
    return c;
}

size_t dl_cut_victim(dl_space *s, size_t size)
{
    if (s->victim_size - size < MIN_CHUNK)
        size = s->victim_size;
    note(s, STEP_TAKE_VICTIM, s->victim, size, s->victim_size - size);
    set_victim(s, chunk_at(s->victim, size), s->victim_size - size);
    return size;
}

static chunk *take_victim(dl_space *s, size_t size)
{
    chunk *c = s->victim;
    return size <= s->victim_size ? make_used(c, dl_cut_victim(s, size)) : NULL;
}

/* The top is never used up. */
chunk *dl_take_top(dl_space *s, size_t size)
{
    chunk *c = s->top;
    if (size >= s->top_size)
        return NULL;
    note(s, STEP_TAKE_TOP, c, size, s->top_size - size);
    set_top(s, chunk_at(c, size), s->top_size - size);
    return make_used(c, size);
}

chunk *dl_allocate(dl_space *s, size_t size)
{
    chunk *c = size < MIN_TREE ? take_small(s, size) : take_large(s, size);
    if (c || (c = take_victim(s, size)) || (c = dl_take_top(s, size)))
        return c;
    return dl_take_from_system(s, size);
}

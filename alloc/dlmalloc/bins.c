/* Small bins and tree bins. A tree is a bitwise trie: the path to a node spells the leading bits
 * of its size, so all sizes on a node's left are less than all on its right. The node's own size
 * may be any that fits its path. */
#include "alloc/dlmalloc/internal.h"

static void ring_insert_before(chunk *place, chunk *c)
{
    c->next = place ? place : c;
    c->previous = place ? place->previous : c;
    c->next->previous = c;
    c->previous->next = c;
}

/* Returns the chunk after `c`, or NULL if it was alone. */
static chunk *ring_remove(const dl_space *s, chunk *c)
{
    insist(s, c->next->previous == c && c->previous->next == c, "a ring's links disagree");
    c->next->previous = c->previous;
    c->previous->next = c->next;
    return c->next == c ? NULL : c->next;
}

static void put_small(dl_space *s, chunk *c)
{
    size_t bin = size_of(c) / SMALL_STEP;
    note(s, STEP_PUT_SMALL, c, size_of(c), bin);
    ring_insert_before(s->small[bin], c);
    s->small[bin] = c;
    s->small_map |= 1U << bin;
}

static void put_in_tree(dl_space *s, chunk *c)
{
    size_t size = size_of(c);
    unsigned tree = tree_of(size);
    chunk **place = &s->trees[tree];
    for (size_t bit = first_branch_bit(tree); *place && size_of(*place) != size; bit /= 2)
        place = &(*place)->child[(size & bit) != 0];
    note(s, *place ? STEP_PUT_RING : STEP_PUT_NODE, c, size, tree);
    ring_insert_before(*place, c);
    c->child[0] = c->child[1] = NULL;
    c->holder = *place ? NULL : place;
    if (c->holder)
        *place = c;
    s->tree_map |= 1U << tree;
}

void dl_put_in_bin(dl_space *s, chunk *c)
{
    if (size_of(c) < MIN_TREE)
        put_small(s, c);
    else
        put_in_tree(s, c);
}

static void unlink_small(dl_space *s, chunk *c)
{
    size_t bin = size_of(c) / SMALL_STEP;
    chunk *next = ring_remove(s, c);
    if (s->small[bin] == c)
        s->small[bin] = next;
    if (!next)
        s->small_map &= ~(1U << bin);
}

/* Any leaf below a node fits the node's path. NULL if it has none. */
static chunk *pluck_leaf(chunk *node)
{
    chunk *leaf = node;
    while (leaf->child[0] || leaf->child[1])
        leaf = leaf->child[leaf->child[1] != NULL];
    if (leaf == node)
        return NULL;
    *leaf->holder = NULL;
    return leaf;
}

static void unlink_from_tree(dl_space *s, chunk *c)
{
    unsigned tree = tree_of(size_of(c));
    chunk *heir = ring_remove(s, c);
    if (!c->holder)
        return;
    insist(s, *c->holder == c, "a tree's links disagree");
    if (!heir)
        heir = pluck_leaf(c);
    *c->holder = heir;
    if (!s->trees[tree])
        s->tree_map &= ~(1U << tree);
    if (!heir)
        return;
    note(s, STEP_PROMOTE, heir, size_of(heir), tree);
    heir->holder = c->holder;
    for (size_t side = 0; side < 2; side++)
        if ((heir->child[side] = c->child[side]))
            heir->child[side]->holder = &heir->child[side];
}

void dl_unlink(dl_space *s, chunk *c)
{
    if (size_of(c) < MIN_TREE)
        unlink_small(s, c);
    else
        unlink_from_tree(s, c);
}

/* A subtree's least size is somewhere on its leftmost path. */
static chunk *least_from(chunk *node, chunk *best)
{
    for (; node; node = node->child[!node->child[0]])
        if (!best || size_of(node) < size_of(best))
            best = node;
    return best;
}

/* Candidates are the nodes on the size's own path, and the last subtree to the right of it. */
static chunk *best_in_own_tree(const dl_space *s, size_t size)
{
    unsigned tree = tree_of(size);
    chunk *best = NULL, *to_the_right = NULL, *node = s->trees[tree];
    for (size_t bit = first_branch_bit(tree); node; bit /= 2) {
        if (size_of(node) == size)
            return node;
        if (size_of(node) > size && (!best || size_of(node) < size_of(best)))
            best = node;
        if (!(size & bit) && node->child[1])
            to_the_right = node->child[1];
        node = node->child[(size & bit) != 0];
    }
    return least_from(to_the_right, best);
}

chunk *dl_best_in_trees(const dl_space *s, size_t size)
{
    chunk *best = size < MIN_TREE ? NULL : best_in_own_tree(s, size);
    uint32_t later = size < MIN_TREE ? s->tree_map : s->tree_map & ~1U << tree_of(size);
    return best || !later ? best : least_from(s->trees[__builtin_ctz(later)], NULL);
}

/* Each rule of the checker fires on a heap that breaks it, and no damage kills the checker. */
#include "alloc/dlmalloc/chunk.h"
#include "alloc/dlmalloc/target.h"
#include "tests/checking.h"
#include "tests/unit.h"

static bench_heap under_test = {&dlmalloc_target, NULL, NULL};
static dl_space *space;
static chunk *small, *newer_small, *root, *twin, *left, *right, *used;

static chunk *take(size_t size)
{
    chunk *c = chunk_of(dl_malloc(space, size - WORD));
    dl_malloc(space, 40);
    return c;
}

static void give(chunk *c)
{
    dl_free(space, chunk_at(c, HEADER));
}

/* A page of the break with a small ring, a tree with a ring, and the victim. The top is in a
 * second segment. */
static void build(void)
{
    space = fresh_heap(&under_test);
    small = take(64);
    newer_small = take(64);
    root = take(320);
    twin = take(320);
    left = take(272);
    right = take(352);
    used = take(512);
    sandbox_plan_refusals(under_test.memory, (refusal_plan){.refused = 1});
    dl_malloc(space, PAGE);
    dl_malloc(space, 200);
    chunk *const freed[] = {small, newer_small, root, twin, left, right};
    for (size_t i = 0; i < COUNT_OF(freed); i++)
        give(freed[i]);
}

static void swap_children(void)
{
    root->child[0] = right;
    root->child[1] = left;
    right->holder = &root->child[0];
    left->holder = &root->child[1];
}

static void bin_as_small(chunk *c)
{
    size_t bin = size_of(c) / SMALL_STEP;
    space->small[bin] = c->next = c->previous = c;
    space->small_map |= 1U << bin;
}

static void free_without_merging(chunk *c)
{
    c->head &= ~(size_t)USED;
    bin_as_small(c);
}

static void a_sound_heap_passes(void **state)
{
    (void)state;
    FIRES("sound", assert_ptr_equal(space->trees[0], root));
    assert_ptr_equal(root->next, twin);
    assert_non_null(space->victim);
    assert_non_null(space->segment.older);
}

static void broken_rings_are_named(void **state)
{
    (void)state;
    FIRES("wild-link", small->next = chunk_at(small, GIB));
    FIRES("wild-link", small->next = chunk_at(small, WORD));
    FIRES("listed-twice", small->next = small);
    FIRES("ring-links", small->previous = small);
    FIRES("ring-size", small->head += ALIGNMENT);
    FIRES("ring-size", twin->head += ALIGNMENT);
    FIRES("bitmap", space->small_map = 0);
}

static void broken_trees_are_named(void **state)
{
    (void)state;
    FIRES("wild-link", left->child[0] = chunk_at(left, GIB));
    FIRES("listed-twice", left->child[0] = root);
    FIRES("wrong-bin", left->head += MIN_TREE);
    FIRES("tree-path", swap_children());
    FIRES("tree-links", left->holder = &root->child[1]);
    FIRES("tree-links", twin->child[0] = left);
    FIRES("bitmap", space->tree_map |= 1U << (TREE_BINS - 1));
}

static void broken_chunks_are_named(void **state)
{
    (void)state;
    FIRES("chunk-size", used->head += MIB);
    FIRES("chunk-flags", above(small)->head |= BELOW_USED);
    FIRES("boundary-tag", above(small)->below_size = MIN_CHUNK);
    FIRES("unmerged", free_without_merging(above(small)));
    FIRES("free-not-binned", root->child[0] = NULL);
    FIRES("binned-not-free", bin_as_small(above(used)));
    FIRES("victim", space->victim_size += ALIGNMENT);
    FIRES("victim", space->victim = small);
}

static void broken_segments_are_named(void **state)
{
    (void)state;
    FIRES("top", space->top_size -= ALIGNMENT);
    FIRES("segment", space->segment.size += PAGE);
    FIRES("segment", space->segment.older->base -= PAGE);
    FIRES("segment", space->segment.older->older = (dl_segment *)chunk_at(used, GIB));
    FIRES("segment", chunk_of(space->segment.older)->head &= ~(size_t)USED);
    FIRES("footprint-sum", space->footprint += PAGE);
    FIRES("footprint-sum", space->max_footprint = 0);
}

static dl_mapping *new_mapping(void)
{
    return mapping_of(chunk_of(dl_malloc(space, MIB)));
}

static void list_in_a_cycle(dl_mapping *m)
{
    m->older = m;
}

static void broken_lists_of_mappings_are_named(void **state)
{
    (void)state;
    FIRES("sound", new_mapping());
    FIRES("mapping-list", new_mapping()->older = (dl_mapping *)chunk_at(used, GIB));
    FIRES("mapping-list", new_mapping()->owner = NULL);
    FIRES("mapping-list", new_mapping()->length -= PAGE);
    FIRES("mapping-list", *new_mapping()->holder = NULL);
    FIRES("mapping-list", list_in_a_cycle(new_mapping()));
}

static void the_checker_survives_any_damage(void **state)
{
    (void)state;
    assert_true(check_random_damage(&under_test, build, PAGE, 20000) > 15000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sound_heap_passes),
        cmocka_unit_test(broken_rings_are_named),
        cmocka_unit_test(broken_trees_are_named),
        cmocka_unit_test(broken_chunks_are_named),
        cmocka_unit_test(broken_segments_are_named),
        cmocka_unit_test(broken_lists_of_mappings_are_named),
        cmocka_unit_test(the_checker_survives_any_damage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

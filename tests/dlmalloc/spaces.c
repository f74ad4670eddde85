/* Spaces, their segments, and their footprints. */
#include "alloc/dlmalloc/chunk.h"
#include "alloc/dlmalloc/target.h"
#include "tests/checking.h"
#include "tests/unit.h"

#include <errno.h>

static bench_heap under_test = {&dlmalloc_target, NULL, NULL};
static dl_space *first;

static int start_afresh(void **state)
{
    (void)state;
    first = fresh_heap(&under_test);
    return 0;
}

static size_t held(void)
{
    return sandbox_used(under_test.memory)->granted;
}

static size_t segments_of(const dl_space *space)
{
    size_t count = 0;
    for (const dl_segment *segment = &space->segment; segment; segment = segment->older)
        count++;
    return count;
}

static void assert_sound(dl_space *space)
{
    allocfuzz_fault fault = {0};
    assert_string_equal(dl_check(space, &fault) ? "sound" : fault.rule, "sound");
}

static void spaces_share_no_blocks_and_no_settings(void **state)
{
    (void)state;
    dl_space *one = dl_create_space(first->system, 0), *other = dl_create_space(first->system, 0);
    dl_mallopt(one, DL_FOOTPRINT_LIMIT, PAGE);
    void *block = dl_malloc(one, 100), *mapped = dl_malloc(other, MIB);
    assert_null(dl_malloc(one, MIB));
    assert_true(dl_holds(one, block) && dl_holds(other, mapped));
    assert_false(dl_holds(other, block) || dl_holds(one, mapped) || dl_holds(first, block));
    dl_free(one, block);
    assert_ptr_not_equal(dl_malloc(other, 100), block);
    assert_ptr_equal(dl_malloc(one, 100), block);
    dl_destroy_space(one);
    assert_sound(other);
    dl_destroy_space(other);
}

static void a_space_serves_its_capacity_without_growing(void **state)
{
    (void)state;
    dl_space *space = dl_create_space(first->system, 64 * KIB);
    size_t before = held();
    assert_non_null(dl_malloc(space, 64 * KIB - WORD));
    assert_int_equal(held(), before);
}

static void a_space_that_cannot_be_had_is_null(void **state)
{
    (void)state;
    assert_null(dl_create_space(first->system, SIZE_MAX));
    sandbox_plan_refusals(under_test.memory, (refusal_plan){.refused = 1});
    assert_null(dl_create_space(first->system, 0));
    assert_int_equal(held(), 0);
}

static void destroying_a_space_gives_back_every_segment(void **state)
{
    (void)state;
    dl_space *one = dl_create_space(first->system, 0), *other = dl_create_space(first->system, 0);
    for (size_t i = 0; i < 5; i++) {
        dl_malloc(one, 3 * PAGE);
        dl_malloc(other, 3 * PAGE);
    }
    assert_int_equal(segments_of(one), 6);
    assert_sound(one);
    dl_destroy_space(one);
    assert_int_equal(held(), other->footprint);
    dl_destroy_space(other);
    assert_int_equal(held(), 0);
}

static void destroying_a_space_ends_its_mapped_blocks(void **state)
{
    (void)state;
    dl_space *space = dl_create_space(first->system, 0);
    void *grown = dl_malloc(space, MIB), *freed = dl_malloc(space, MIB);
    void *shrunk = dl_memalign(space, 64 * KIB, MIB);
    assert_non_null(dl_realloc(space, grown, 2 * MIB));
    assert_true(dl_realloc_in_place(space, shrunk, 300 * KIB));
    dl_free(space, freed);
    assert_sound(space);
    dl_destroy_space(space);
    assert_int_equal(held(), 0);
}

static void a_space_that_can_be_destroyed_leaves_the_break_alone(void **state)
{
    (void)state;
    dl_space *space = dl_create_space(first->system, 0);
    sandbox_plan_refusals(under_test.memory, (refusal_plan){.refused = 1});
    assert_null(dl_malloc(space, 2 * PAGE));
    dl_destroy_space(space);
    assert_int_equal(held(), 0);
}

static void the_footprint_falls_and_its_maximum_stays(void **state)
{
    (void)state;
    void *in_heap = dl_malloc(first, 100 * KIB), *mapped = dl_malloc(first, MIB);
    size_t peak = held();
    assert_int_equal(first->footprint, peak);
    dl_free(first, mapped);
    dl_free(first, in_heap);
    assert_true(dl_trim(first, 0));
    assert_int_equal(held(), PAGE);
    assert_int_equal(first->footprint, PAGE);
    assert_int_equal(dl_mallinfo(first).usmblks, peak);
}

static void the_limit_holds_until_it_is_lifted(void **state)
{
    (void)state;
    dl_mallopt(first, DL_FOOTPRINT_LIMIT, 16 * PAGE - 1);
    while (dl_malloc(first, 1000))
        assert_true(held() <= 16 * PAGE);
    assert_int_equal(errno, ENOMEM);
    assert_null(dl_malloc(first, MIB));
    assert_int_equal(held(), 16 * PAGE);
    dl_mallopt(first, DL_FOOTPRINT_LIMIT, 0);
    assert_non_null(dl_malloc(first, MIB));
    assert_sound(first);
}

static void a_break_that_another_has_moved_begins_a_segment(void **state)
{
    (void)state;
    dl_malloc(first, 100);
    char *foreign = first->system->sbrk(first->system, 100);
    assert_ptr_equal(dl_malloc(first, 2 * PAGE), foreign + PAGE + HEADER);
    assert_int_equal(segments_of(first), 2);
    assert_true((char *)dl_malloc(first, 100) < foreign);
    assert_sound(first);
}

static void a_mapping_just_below_a_segment_joins_it(void **state)
{
    (void)state;
    void *hole = first->system->map(first->system, 2 * PAGE);
    dl_space *space = dl_create_space(first->system, 0);
    first->system->unmap(first->system, hole, 2 * PAGE);
    assert_ptr_equal(chunk_of(dl_malloc(space, PAGE)), hole);
    assert_int_equal(segments_of(space), 1);
    assert_sound(space);
    dl_destroy_space(space);
    assert_int_equal(held(), 0);
}

static void a_trim_drops_a_mapped_segment_once_it_is_empty(void **state)
{
    (void)state;
    sandbox_plan_refusals(under_test.memory, (refusal_plan){.refused = 1});
    void *block = dl_malloc(first, 100);
    dl_malloc(first, MIB);
    dl_malloc(first, 2 * PAGE);
    dl_trim(first, 0);
    assert_int_equal(segments_of(first), 2);
    size_t before = held();
    dl_free(first, block);
    assert_true(dl_trim(first, 0));
    assert_int_equal(segments_of(first), 1);
    assert_int_equal(held(), before - PAGE);
    assert_sound(first);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(spaces_share_no_blocks_and_no_settings, start_afresh),
        cmocka_unit_test_setup(a_space_serves_its_capacity_without_growing, start_afresh),
        cmocka_unit_test_setup(a_space_that_cannot_be_had_is_null, start_afresh),
        cmocka_unit_test_setup(destroying_a_space_gives_back_every_segment, start_afresh),
        cmocka_unit_test_setup(destroying_a_space_ends_its_mapped_blocks, start_afresh),
        cmocka_unit_test_setup(a_space_that_can_be_destroyed_leaves_the_break_alone, start_afresh),
        cmocka_unit_test_setup(the_footprint_falls_and_its_maximum_stays, start_afresh),
        cmocka_unit_test_setup(the_limit_holds_until_it_is_lifted, start_afresh),
        cmocka_unit_test_setup(a_break_that_another_has_moved_begins_a_segment, start_afresh),
        cmocka_unit_test_setup(a_mapping_just_below_a_segment_joins_it, start_afresh),
        cmocka_unit_test_setup(a_trim_drops_a_mapped_segment_once_it_is_empty, start_afresh),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

#include "alloc/system/sandbox.h"
#include "base/random.h"

#include "tests/unit/support.h"

static sandbox *box;
static allocfuzz_system *sys;

static int open_sandbox(__attribute__((unused)) void **state)
{
    box = sandbox_new(SANDBOX_ZEROED);
    sys = sandbox_system(box);
    return 0;
}

static int close_sandbox(__attribute__((unused)) void **state)
{
    sandbox_free(box);
    return 0;
}

static void assert_filled(const char *start, size_t size, char value)
{
    assert_non_null(start);
    assert_int_equal(start[0], value);
    assert_int_equal(memcmp(start, start + 1, size - 1), 0);
}

static char *soil_fresh(char *start, size_t size)
{
    assert_filled(start, size, 0);
    return memset(start, 'x', size);
}

TEST(memory_is_zero_whenever_it_is_granted_again)
{
    static const size_t sizes[] = {PAGE, 3 * PAGE, MIB, MIB, PAGE};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        size_t size = sizes[i];
        sandbox_reset(box, size, 100);
        soil_fresh(sys->pool, size);
        soil_fresh(sys->state, 100);

        soil_fresh(sys->sbrk(sys, (intptr_t)size), size);
        sys->sbrk(sys, -100);
        soil_fresh(sys->sbrk(sys, 100), 100);

        sys->unmap(sys, soil_fresh(sys->map(sys, size), size), size);
        soil_fresh(sys->map(sys, size), size);

        for (int round = 0; round < 2; round++) {
            char *reservation = sys->reserve(sys);
            assert_int_equal((size_t)reservation % ALLOCFUZZ_RESERVATION, 0);
            assert_true(sys->commit(sys, reservation, size));
            soil_fresh(reservation, size);
            if (!round)
                sys->release(sys, reservation);
        }
    }
}

TEST(a_break_is_zero_again_whichever_of_its_pages_were_touched)
{
    rng r = {1};
    char *edge = sys->sbrk(sys, 100);
    memset(edge, 'e', 100);
    for (int round = 0; round < 60; round++) {
        size_t size = rng_between(&r, 1, 5 * MIB);
        char *start = sys->sbrk(sys, (intptr_t)size);
        /* Reading makes a page resident, so only some rounds look. */
        if (round % 3 == 2)
            assert_filled(start, size, 0);
        for (int i = 0; i < 40; i++)
            start[rng_below(&r, size)] = 'x';
        sys->sbrk(sys, -(intptr_t)size);
    }
    assert_filled(edge, 100, 'e');
}

TEST(discard_zeroes_its_pages_and_leaves_them_held)
{
    char *start = soil_fresh(sys->map(sys, 3 * PAGE), 3 * PAGE);
    sys->discard(sys, start + PAGE, PAGE);
    assert_filled(start, PAGE, 'x');
    assert_filled(start + PAGE, PAGE, 0);
    assert_filled(start + 2 * PAGE, PAGE, 'x');
    assert_true(sys->owns(sys, start, 3 * PAGE));
}

TEST(it_owns_what_it_granted_and_not_a_byte_more)
{
    char *reservation = sys->reserve(sys);
    assert_true(sys->commit(sys, reservation, PAGE));
    char *starts[] = {sys->map(sys, PAGE), sys->sbrk(sys, PAGE), reservation};
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        assert_true(sys->owns(sys, starts[i], PAGE));
        assert_false(sys->owns(sys, starts[i], PAGE + 1));
        assert_false(sys->owns(sys, starts[i] + 1, SIZE_MAX));
    }
    sys->unmap(sys, starts[0], PAGE);
    sys->sbrk(sys, -(intptr_t)PAGE);
    sys->release(sys, reservation);
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        assert_false(sys->owns(sys, starts[i], 1));
    assert_int_equal(sandbox_used(box)->granted, 0);
    assert_int_equal(sandbox_used(box)->peak, 3 * PAGE);
}

TEST(it_refuses_as_many_requests_as_it_is_told_to)
{
    char *mapping = soil_fresh(sys->map(sys, PAGE), PAGE);
    sandbox_plan_refusals(box, (refusal_plan){.refused = 4});
    assert_null(sys->sbrk(sys, PAGE));
    assert_null(sys->map(sys, PAGE));
    assert_ptr_equal(sys->sbrk(sys, 0), sys->origin);
    assert_null(sys->remap(sys, mapping, PAGE, 2 * PAGE));
    assert_false(sys->commit(sys, sys->reserve(sys), PAGE));
    assert_int_equal(sandbox_used(box)->refusals, 4);
    assert_int_equal(sandbox_used(box)->granted, PAGE);
    assert_filled(mapping, PAGE, 'x');
    assert_non_null(sys->map(sys, PAGE));
}

TEST(it_refuses_one_request_among_others)
{
    sandbox_plan_refusals(box, op_refusals(&(op){OP_FAIL_REQUEST, .size = 3}));
    for (size_t request = 1; request <= 5; request++)
        assert_int_equal(sys->map(sys, PAGE) == NULL, request == 3);
}

TEST(it_refuses_more_than_a_machine_has)
{
    assert_null(sys->map(sys, SANDBOX_LARGEST_REQUEST + PAGE));
    assert_null(sys->map(sys, round_down(SIZE_MAX, PAGE)));
    assert_null(sys->sbrk(sys, INTPTR_MAX));
    assert_int_equal(sandbox_used(box)->granted, 0);
}

TEST(the_limit_bounds_what_is_held_at_once_in_all_regions)
{
    sandbox_set_limit(box, 3 * PAGE);
    char *mapping = sys->map(sys, 2 * PAGE);
    assert_non_null(sys->sbrk(sys, PAGE));
    assert_null(sys->sbrk(sys, 1));
    sys->unmap(sys, mapping, 2 * PAGE);
    assert_true(sys->commit(sys, sys->reserve(sys), 2 * PAGE));
    assert_null(sys->map(sys, PAGE));
    sandbox_set_limit(box, 0);
    assert_non_null(sys->map(sys, PAGE));
}

TEST(a_reset_takes_everything_back_and_lifts_failures_and_the_limit)
{
    char *mapping = sys->map(sys, PAGE);
    sandbox_set_limit(box, PAGE);
    sandbox_plan_refusals(box, (refusal_plan){.refused = 5});
    sandbox_reset(box, 0, 0);
    assert_false(sys->owns(sys, mapping, 1));
    assert_int_equal(sandbox_used(box)->peak, 0);
    assert_non_null(sys->map(sys, 2 * PAGE));
}

TEST(remap_keeps_the_contents_in_place_or_moved)
{
    for (size_t size = PAGE; size <= 4 * MIB; size *= 32) {
        sandbox_reset(box, 0, 0);
        char *start = soil_fresh(sys->map(sys, size), size);
        assert_ptr_equal(sys->remap(sys, start, size, 2 * size), start);
        soil_fresh(start + size, size);

        char *neighbour = soil_fresh(sys->map(sys, PAGE), PAGE);
        char *moved = sys->remap(sys, start, 2 * size, 3 * size);
        assert_false(sys->owns(sys, start, 1));
        assert_filled(moved, 2 * size, 'x');
        assert_filled(moved + 2 * size, size, 0);
        assert_filled(neighbour, PAGE, 'x');

        assert_ptr_equal(sys->remap(sys, moved, 3 * size, size), moved);
        assert_filled(moved, size, 'x');
        assert_int_equal(sandbox_used(box)->granted, size + PAGE);
        assert_ptr_equal(soil_fresh(sys->map(sys, size), size), start);
    }
}

enum {
    REQUESTS = 300
};

static void record_offsets(allocfuzz_system *s, size_t *offsets)
{
    rng r = {1};
    char *held[8] = {0};
    size_t sizes[8] = {0};
    for (size_t n = 0; n < REQUESTS; n++) {
        size_t i = rng_below(&r, COUNT_OF(held)), size = PAGE * rng_between(&r, 1, 16);
        char *answer;
        if (rng_one_in(&r, 8)) {
            answer = rng_one_in(&r, 4) ? s->reserve(s) : s->sbrk(s, (intptr_t)size);
        } else {
            if (held[i] && rng_one_in(&r, 2)) {
                s->unmap(s, held[i], sizes[i]);
                held[i] = NULL;
            }
            answer = held[i] = held[i] ? s->remap(s, held[i], sizes[i], size) : s->map(s, size);
            sizes[i] = size;
        }
        assert_non_null(answer);
        offsets[n] = (size_t)answer - (size_t)s->origin;
    }
}

TEST(the_same_requests_get_the_same_offsets_after_a_reset_and_on_any_backing)
{
    size_t expected[REQUESTS], offsets[REQUESTS];
    record_offsets(sys, expected);
    for (sandbox_backing backing = SANDBOX_ZEROED; backing <= SANDBOX_ADDRESSES; backing++) {
        sandbox *other = sandbox_new(backing);
        for (int round = 0; round < 2; round++) {
            record_offsets(sandbox_system(other), offsets);
            assert_memory_equal(offsets, expected, sizeof expected);
            sandbox_reset(other, 0, 0);
        }
        sandbox_free(other);
    }
}

#define ASSERT_STOPS(request, reason)                      \
    do {                                                   \
        jmp_buf landing;                                   \
        sandbox_catch_stop(box, &landing);                 \
        if (!setjmp(landing)) {                            \
            (request);                                     \
            fail_msg("%s went through", #request);         \
        }                                                  \
        sandbox_catch_stop(box, NULL);                     \
        assert_contains(sandbox_stop_reason(box), reason); \
    } while (0)

TEST(giving_back_what_is_not_held_stops_the_allocator)
{
    static char *mapping, *reservation; /* static, to outlive a longjmp */
    mapping = sys->map(sys, 2 * PAGE);
    reservation = sys->reserve(sys);
    sys->unmap(sys, mapping + PAGE, PAGE);
    ASSERT_STOPS(sys->unmap(sys, mapping + PAGE, PAGE), "had not mapped");
    ASSERT_STOPS(sys->unmap(sys, mapping, 2 * PAGE), "had not mapped");
    ASSERT_STOPS(sys->remap(sys, mapping, 2 * PAGE, PAGE), "had not mapped");
    ASSERT_STOPS(sys->sbrk(sys, -1), "below its start");
    ASSERT_STOPS(sys->discard(sys, reservation, PAGE), "discarded");
    ASSERT_STOPS(sys->commit(sys, reservation, ALLOCFUZZ_RESERVATION + PAGE), "outside");
    ASSERT_STOPS(sys->release(sys, reservation + PAGE), "released");
    sys->release(sys, reservation);
    ASSERT_STOPS(sys->release(sys, reservation), "released");
    ASSERT_STOPS(sys->stop(sys, "double free"), "double free");
    assert_int_equal(sandbox_used(box)->granted, PAGE);
}

#define IN_SANDBOX(test) cmocka_unit_test_setup_teardown(test, open_sandbox, close_sandbox)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_SANDBOX(memory_is_zero_whenever_it_is_granted_again),
        IN_SANDBOX(a_break_is_zero_again_whichever_of_its_pages_were_touched),
        IN_SANDBOX(discard_zeroes_its_pages_and_leaves_them_held),
        IN_SANDBOX(it_owns_what_it_granted_and_not_a_byte_more),
        IN_SANDBOX(it_refuses_as_many_requests_as_it_is_told_to),
        IN_SANDBOX(it_refuses_one_request_among_others),
        IN_SANDBOX(it_refuses_more_than_a_machine_has),
        IN_SANDBOX(the_limit_bounds_what_is_held_at_once_in_all_regions),
        IN_SANDBOX(a_reset_takes_everything_back_and_lifts_failures_and_the_limit),
        IN_SANDBOX(remap_keeps_the_contents_in_place_or_moved),
        IN_SANDBOX(the_same_requests_get_the_same_offsets_after_a_reset_and_on_any_backing),
        IN_SANDBOX(giving_back_what_is_not_held_stops_the_allocator),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

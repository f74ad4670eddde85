/* trace_repair and trace_detach. */
#include "tests/trace/support.h"

#include <string.h>

static void assert_repaired_without(const char *text, size_t removed, const char *expected)
{
    trace t = parsed(text, WITH_MISUSE);
    memmove(&t.items[removed], &t.items[removed + 1], (--t.count - removed) * sizeof *t.items);
    trace_repair(&t);
    assert_written(&t, expected);
    trace_free(&t);
}

TEST(repair_drops_the_calls_on_a_lost_block)
{
    assert_repaired_without(
        "x = malloc(1); y = malloc(2); malloc_usable_size(x); free(x); free(x); free(y)", 0,
        "a = malloc(2)\nfree(a)\n");
}

TEST(repair_starts_a_realloc_of_a_lost_block_from_null)
{
    assert_repaired_without("x = malloc(1); x = realloc(x, 2); free(x)", 0,
                            "a = realloc(NULL, 2)\nfree(a)\n");
}

TEST(repair_makes_half_a_double_free_an_ordinary_one)
{
    assert_repaired_without("x = malloc(1); free(x); free(x); free(x)", 1,
                            "a = malloc(1)\nfree(a)\nfree(a)\n");
}

TEST(repair_leaves_an_overwritten_block_live_and_keeps_the_first_mode)
{
    trace t = parsed("x = malloc(1); repeat(2); free(x)", STRICT);
    trace copied = {0};
    const size_t order[] = {0, 1, 0, 1, 2};
    for (size_t i = 0; i < COUNT_OF(order); i++)
        trace_append(&copied, &t.items[order[i]], (op_names){0});
    trace_repair(&copied);
    assert_written(&copied, "a = malloc(1)\nrepeat(2)\nb = malloc(1)\nfree(b)\n");
    trace_free(&copied);
    trace_free(&t);
}

TEST(repair_makes_any_calls_legal_and_then_changes_nothing)
{
    rng r = {10};
    trace again = {0};
    for (size_t round = 0; round < 500; round++) {
        trace t = wild_trace(&r, round);
        trace_repair(&t);
        assert_legal_and_detached(&t);
        trace_copy(&again, &t);
        trace_repair(&again);
        assert_identical(&t, &again);
        trace_free(&t);
    }
    trace_free(&again);
}

static void assert_detached(const char *text, const char *expected)
{
    trace t = parsed(text, WITH_MISUSE);
    trace_detach(&t);
    assert_written(&t, expected);
    trace_free(&t);
}

TEST(detach_leaves_a_realloc_whose_source_is_done_with)
{
    assert_detached("x = malloc(1); y = realloc(x, 2); free(y)",
                    "a = malloc(1)\nb = realloc(a, 2)\nfree(b)\n");
}

TEST(detach_takes_a_later_use_of_the_source_as_failure)
{
    assert_detached("x = malloc(1); y = realloc(x, 2); free(y); free(y); free(x)",
                    "a = malloc(1)\na = realloc(a, 2)\nfree(NULL)\nfree(a)\n");
    assert_detached("x = malloc(1); y = realloc(x, 2); y = realloc(y, 3); free(y); free(x)",
                    "a = malloc(1)\na = realloc(a, 2)\nb = realloc(NULL, 3)\nfree(b)\nfree(a)\n");
}

/* A legal trace over a few slots, which goes on using the sources of its reallocs. */
static trace entangled_trace(rng *r, size_t count)
{
    bool filled[8] = {false};
    trace t = {0};
    while (t.count < count) {
        uint32_t slot = (uint32_t)rng_below(r, COUNT_OF(filled));
        uint32_t other = (uint32_t)rng_below(r, COUNT_OF(filled));
        if (!filled[slot])
            VECTOR_PUSH(&t, (op){OP_REALLOC, MAIN_THREAD, slot, filled[other] ? other : NO_SLOT,
                                 .size = 1});
        else
            VECTOR_PUSH(&t, (op){OP_FREE, MAIN_THREAD, NO_SLOT, slot, .size = 0});
        filled[slot] = !filled[slot];
    }
    return t;
}

TEST(detach_detaches_any_legal_trace_however_long)
{
    rng r = {11};
    for (size_t round = 0; round < 300; round++) {
        size_t count = round ? round : 500000;
        trace t = entangled_trace(&r, count);
        assert_null(broken_rule(&t, false));
        trace_detach(&t);
        assert_int_equal(t.count, count);
        assert_legal_and_detached(&t);
        trace_free(&t);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(repair_drops_the_calls_on_a_lost_block),
        cmocka_unit_test(repair_starts_a_realloc_of_a_lost_block_from_null),
        cmocka_unit_test(repair_makes_half_a_double_free_an_ordinary_one),
        cmocka_unit_test(repair_leaves_an_overwritten_block_live_and_keeps_the_first_mode),
        cmocka_unit_test(repair_makes_any_calls_legal_and_then_changes_nothing),
        cmocka_unit_test(detach_leaves_a_realloc_whose_source_is_done_with),
        cmocka_unit_test(detach_takes_a_later_use_of_the_source_as_failure),
        cmocka_unit_test(detach_detaches_any_legal_trace_however_long),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

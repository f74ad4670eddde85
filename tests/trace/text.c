/* What the text reader accepts, and what the writer makes of it. */
#include "tests/trace/support.h"
#include "trace/write.h"

#include <stdlib.h>

TEST(reads_calls_pasted_from_a_bug_report)
{
    trace t = {0};
    failure why;
    assert_true(trace_load("tests/trace/typed.trace", STRICT, &t, &why));
    assert_written(&t, "p1 = malloc(32)\np2 = calloc(4, 16)\nfree(p1)\nfree(NULL)\n"
                       "p1 = malloc(4104)\np2 = realloc(p2, 4096)\nposix_memalign(&p3, 64, 100)\n"
                       "none = malloc(SIZE_MAX - 8)\n");
    assert_int_equal(t.items[3].line, 5);
    trace_free(&t);
}

TEST(plain_form_of_every_call_is_written_back_unchanged)
{
    bytes text = {0};
    failure why;
    assert_true(file_read("tests/trace/every-call.trace", MIB, &text, &why));
    assert_reads_as((char *)text.items, WITH_MISUSE, (char *)text.items);
    free(text.items);
}

TEST(loose_forms_read_as_plain_ones)
{
    static const char *const cases[][2] = {
        {"", ""},
        {" ;;\n\n# nothing\n", ""},
        {"struct node *n = (struct node *)malloc(8); free((node *)(n));",
         "n = malloc(8)\nfree(n)\n"},
        {"a = /* one\ntwo */ calloc(\n 1, // count\n 2\n) free(a)", "a = calloc(1, 2)\nfree(a)\n"},
        {"void *p, *q;\nint r = posix_memalign((void **)&p, 8, 1);", "posix_memalign(&p, 8, 1)\n"},
        {"malloc(10); (void)valloc(1)", "_ = malloc(10)\n_ = valloc(1)\n"},
        {"a = realloc(0, 1); free((void *)0)", "a = realloc(NULL, 1)\nfree(NULL)\n"},
        {"a = malloc(1); free(a); a = NULL; free(a)", "a = malloc(1)\nfree(a)\nfree(NULL)\n"},
        {"size_t n = malloc_usable_size(NULL)", "malloc_usable_size(NULL)\n"},
        {"mallopt(-8, 2); mallopt(M_TOP_PAD, UINT_MAX)",
         "mallopt(M_ARENA_MAX, 2)\nmallopt(M_TOP_PAD, -1)\n"},
        {"@3 free(NULL); free(NULL); @2 concurrent()", "@3 free(NULL)\nfree(NULL)\nconcurrent()\n"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_reads_as(cases[i][0], STRICT, cases[i][1]);
}

static uint64_t value_of(const char *expression)
{
    char *text = new_text("malloc(%s)", expression);
    trace t = parsed(text, STRICT);
    uint64_t value = t.items[0].size;
    trace_free(&t);
    free(text);
    return value;
}

TEST(expressions_follow_c_and_wrap_at_64_bits)
{
    static const struct {
        const char *text;
        uint64_t value;
    } cases[] = {
        {"1 + 2 * 3 << 1 + 1", 28},
        {"(1 + 2) * -(-3)", 9},
        {"10 - 3 - 2", 5},
        {"0x1fUL + 010 + 1llu", 40},
        {"(size_t)-1", SIZE_MAX},
        {"(unsigned)-1", UINT32_MAX},
        {"(char)255", SIZE_MAX},
        {"SIZE_MAX + 2", 1},
        {"1 << 63", 1UL << 63},
        {"PTRDIFF_MAX - INT_MAX", 0x7fffffff80000000},
        {"UINT32_MAX", 0xffffffff},
        {"18446744073709551615", SIZE_MAX},
        {"sizeof(int) * 3", 12},
        {"sizeof(unsigned long long)", 8},
        {"sizeof(short int)", 2},
        {"sizeof(long double)", 16},
        {"sizeof(struct node *)", 8},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_int_equal(value_of(cases[i].text), cases[i].value);
}

TEST(sizes_are_written_by_the_nearest_landmark)
{
    assert_string_equal(size_format(INT32_MAX).text, "2147483647");
    assert_string_equal(size_format(1UL << 31).text, "1UL << 31");
    assert_string_equal(size_format((1UL << 40) - 8).text, "(1UL << 40) - 8");
    assert_string_equal(size_format((1UL << 63) + 1).text, "(1UL << 63) + 1");
    assert_string_equal(size_format(SIZE_MAX).text, "SIZE_MAX");
    assert_string_equal(size_format(0x123456789).text, "0x123456789UL");
}

static void assert_default_names(const char *text, read_options options, const char *expected)
{
    trace named = parsed(text, options);
    trace t = {0};
    trace_copy(&t, &named);
    assert_written(&t, expected);
    trace_free(&named);
    trace_free(&t);
}

TEST(freed_slots_are_reused_except_under_misuse)
{
    const char *text = "x = malloc(1); free(x); y = malloc(2)";
    assert_default_names(text, STRICT, "a = malloc(1)\nfree(a)\na = malloc(2)\n");
    assert_default_names(text, WITH_MISUSE, "a = malloc(1)\nfree(a)\nb = malloc(2)\n");
}

TEST(rebinding_a_live_name_leaves_the_old_block_in_its_slot)
{
    assert_default_names("x = malloc(1); x = malloc(2); free(x)", STRICT,
                         "a = malloc(1)\nb = malloc(2)\nfree(b)\n");
}

TEST(realloc_into_another_name_leaves_the_source_addressable)
{
    assert_default_names("x = malloc(1); y = realloc(x, 2); y = realloc(y, 3); free(x)", STRICT,
                         "a = malloc(1)\nb = realloc(a, 2)\nb = realloc(b, 3)\nfree(a)\n");
}

TEST(misuse_turns_bad_frees_into_calls)
{
    trace t =
        parsed("p = malloc(64); free((char *)p + 16); free(p); free(p); free(p - 8)", WITH_MISUSE);
    const op_kind kinds[] = {OP_MALLOC, OP_MISUSE_FREE, OP_FREE, OP_MISUSE_FREE, OP_MISUSE_FREE};
    const int64_t sizes[] = {64, 16, 0, 0, -8};
    assert_int_equal(t.count, COUNT_OF(kinds));
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        assert_int_equal(t.items[i].kind, kinds[i]);
        assert_int_equal(t.items[i].size, sizes[i]);
    }
    trace_free(&t);
}

TEST(any_written_trace_reads_back_to_the_same_calls)
{
    rng r = {1};
    for (size_t round = 0; round < 40; round++) {
        trace t = wild_trace(&r, round * round);
        trace_repair(&t);
        char *text = written(&t);
        trace back = parsed(text, WITH_MISUSE);
        assert_identical(&t, &back);
        assert_written(&back, text);
        free(text);
        trace_free(&back);
        trace_free(&t);
    }
}

TEST(names_stay_with_their_calls_when_only_some_have_them)
{
    trace t = {0};
    op call = {.kind = OP_MALLOC, .thread = MAIN_THREAD, .slot = 25, .source = NO_SLOT};
    for (; call.slot < 28; call.slot++)
        trace_append(&t, &call, (op_names){.slot = call.slot == 26 ? "given" : NULL});
    assert_written(&t, "z = malloc(0)\ngiven = malloc(0)\np27 = malloc(0)\n");
    trace_free(&t);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_calls_pasted_from_a_bug_report),
        cmocka_unit_test(plain_form_of_every_call_is_written_back_unchanged),
        cmocka_unit_test(loose_forms_read_as_plain_ones),
        cmocka_unit_test(expressions_follow_c_and_wrap_at_64_bits),
        cmocka_unit_test(sizes_are_written_by_the_nearest_landmark),
        cmocka_unit_test(freed_slots_are_reused_except_under_misuse),
        cmocka_unit_test(rebinding_a_live_name_leaves_the_old_block_in_its_slot),
        cmocka_unit_test(realloc_into_another_name_leaves_the_source_addressable),
        cmocka_unit_test(misuse_turns_bad_frees_into_calls),
        cmocka_unit_test(any_written_trace_reads_back_to_the_same_calls),
        cmocka_unit_test(names_stay_with_their_calls_when_only_some_have_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

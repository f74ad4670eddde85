/* Each thing that the text reader refuses, and what it says. */
#include "tests/trace/support.h"

#include <stdlib.h>

static void assert_all_refused(const char *const cases[][2], size_t count, read_options options)
{
    for (size_t i = 0; i < count; i++)
        assert_refused(cases[i][0], options, cases[i][1]);
}

TEST(bad_characters_and_numbers_are_named)
{
    static const char *const cases[][2] = {
        {"\nmalloc(4 \xc3\x97 8)", "t:2: a character that is not ASCII stands outside a comment"},
        {"malloc(1)\x1b", "t:1: unexpected control character 0x1b"},
        {"malloc(1)\n\x1a"
         "free(NULL)",
         "t:2: unexpected control character 0x1a"},
        {"malloc(8 $ 2)", "t:1: unexpected '$'"},
        {"malloc(1) {", "t:1: this '{' is never closed"},
        {"malloc(18446744073709551616)", "t:1: the number 18446744073709551616 does not fit"},
        {"malloc(4k)", "t:1: '4k' is not a decimal, hexadecimal (0x) or octal"},
        {"malloc(09)", "t:1: '09' is not a decimal"},
        {"malloc(1)\n/* open\n\n", "t:2: the comment that starts here is never closed"},
    };
    assert_all_refused(cases, COUNT_OF(cases), STRICT);
}

TEST(bad_expressions_are_explained)
{
    static const char *const cases[][2] = {
        {"malloc(1 << 64)", "t:1: cannot shift by 64; the count must be 0 to 63"},
        {"malloc(1 << -1)", "t:1: cannot shift by -1"},
        {"malloc(n)", "t:1: unknown constant 'n'"},
        {"malloc(1 +)", "t:1: expected a number, but found ')'"},
        {"malloc(sizeof(struct node))", "t:1: sizeof takes only a basic type or a pointer type"},
        {"malloc(sizeof *p)", "t:1: sizeof takes only"},
        {"free(16)", "t:1: expected a block's name or NULL, but found '16'"},
    };
    assert_all_refused(cases, COUNT_OF(cases), STRICT);
}

TEST(bad_statements_are_explained)
{
    static const char *const cases[][2] = {
        {"a = maloc(1)", "t:1: unknown function 'maloc'; a trace may call malloc, calloc,"},
        {"calloc(1)", "t:1: calloc takes 2 arguments: calloc(count, size)"},
        {"malloc(1, 2)", "t:1: malloc takes 1 argument: malloc(size)"},
        {"concurrent(2)", "t:1: concurrent takes no arguments"},
        {"calloc(1 2)", "t:1: expected ',', but found '2'"},
        {"malloc(1", "t:1: expected ')' before the end of the line"},
        {"malloc(1\nfree(a)", "t:1: expected ')', but found 'free' on line 2"},
        {"malloc(1))", "t:1: expected a call such as 'a = malloc(32)' or 'free(a)', but found ')'"},
        {"free a\n", "t:1: expected '(', but found 'a'"},
        {"a malloc(1)", "t:1: expected a call such as"},
        {"void *a malloc(1)", "t:1: expected a call such as"},
        {"hello world\n", "t:1: expected a call such as"},
        {"void * = malloc(1)", "t:1: expected a name, but found '='"},
        {"free = malloc(1)", "t:1: 'free' is reserved and cannot name a block"},
        {"a = free(NULL)", "t:1: free returns nothing to put in 'a'"},
        {"posix_memalign(p, 8, 1)", "t:1: expected '&' and a name"},
        {"@ free(NULL)", "t:1: expected a thread number after '@'"},
        {"thread_exit()", "t:1: thread 1 cannot exit"},
        {"mallopt(M_MXFAST, 1 << 32)", "t:1: mallopt's arguments must fit in an int"},
        {"repeat(2)\nconcurrent()",
         "t:2: a trace may have only one repeat or concurrent, and line 1"},
    };
    assert_all_refused(cases, COUNT_OF(cases), STRICT);
}

TEST(a_name_that_is_not_live_is_refused)
{
    static const char *const cases[][2] = {
        {"a = malloc(1)\nfree(a)\nfree(a)",
         "t:3: 'a' is not live: it was freed on line 2 (--misuse allows a double free)"},
        {"a = malloc(1)\nfree(a)\nb = realloc(a, 1)",
         "t:3: 'a' is not live: it was freed on line 2"},
        {"free(a)", "t:1: 'a' is not live: it was never allocated, or is already freed (--misuse"},
        {"_ = malloc(1); free(_)", "t:1: '_' is not live"},
        {"a = malloc(1); free(a + 8)",
         "t:1: freeing 'a' at an offset is an invalid free (--misuse"},
    };
    assert_all_refused(cases, COUNT_OF(cases), STRICT);
}

TEST(misuse_allows_only_frees_of_what_was_a_block)
{
    static const char *const cases[][2] = {
        {"free(a)", "t:1: 'a' is not live: it was never allocated"},
        {"a = malloc(1); free(a); realloc(a, 1)",
         "t:1: 'a' is not live: it was freed on line 1 (even"},
        {"a = malloc(1); realloc(a + 8, 1)", "t:1: realloc takes a block's name without an offset"},
        {"free(NULL + 8)", "t:1: cannot add an offset to NULL"},
    };
    assert_all_refused(cases, COUNT_OF(cases), WITH_MISUSE);
}

static void assert_limit(const char *before, const char *text, size_t most, const char *after,
                         const char *error)
{
    char *within = repeated(before, text, most, after);
    char *beyond = repeated(before, text, most + 1, after);
    trace t = parsed(within, STRICT);
    assert_int_equal(t.count, 1);
    assert_refused(beyond, STRICT, error);
    trace_free(&t);
    free(within);
    free(beyond);
}

TEST(limits_are_exact)
{
    assert_limit("", "n", 63, "=malloc(1)",
                 "t:1: 'nnnnnnnnnnnnnnnnnnnn...' is longer than the limit of 63");
    assert_limit("malloc(1)\n", " ", MIB, "\n",
                 "t:2: the line is longer than the limit of 1048576");
    assert_limit("malloc(", "-", 64, "1)",
                 "t:1: the expression is nested deeper than the limit of 64");
    assert_limit("repeat(1048576", "+1", 0, ")",
                 "t:1: repeat's count is above the limit of 1048576");
    assert_refused("@0 free(NULL)", STRICT, "t:1: there is no thread 0; threads are 1 to 4095");
    assert_refused("@4096 free(NULL)", STRICT, "t:1: there is no thread 4096");
}

TEST(deep_parentheses_do_not_overflow_the_stack)
{
    const char *const calls[] = {"malloc", "free"};
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        char *text = repeated(calls[i], "(", 500000, "");
        assert_refused(text, STRICT, "t:1: the expression is nested deeper");
        free(text);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bad_characters_and_numbers_are_named),
        cmocka_unit_test(bad_expressions_are_explained),
        cmocka_unit_test(bad_statements_are_explained),
        cmocka_unit_test(a_name_that_is_not_live_is_refused),
        cmocka_unit_test(misuse_allows_only_frees_of_what_was_a_block),
        cmocka_unit_test(limits_are_exact),
        cmocka_unit_test(deep_parentheses_do_not_overflow_the_stack),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

#include "oracle/describe.h"
#include "base/random.h"

#include "tests/unit/support.h"

#include <stdlib.h>

static void assert_becomes(char *(*change)(const char *), const char *text, const char *expected)
{
    char *changed = change(text);
    assert_string_equal(changed, expected);
    free(changed);
}

TEST(printable_keeps_valid_text)
{
    static const char text[] = "a \xc3\xa9 \xe2\x82\xac \xf0\x9f\x98\x80 \xf4\x8f\xbf\xbd";
    assert_becomes(printable, text, text);
    assert_becomes(printable, "", "");
}

TEST(printable_makes_one_line_without_ascii_controls)
{
    assert_becomes(printable, "a\nb\tc\rd\x1b[0m\x7f", "a b c?d?[0m?");
}

TEST(printable_replaces_each_byte_that_is_no_character)
{
    static const char *const invalid[] = {
        "\x80",             /* a lone continuation */
        "\xf0\x9f\x98",     /* cut short */
        "\xc0\xaf",         /* overlong */
        "\xe0\x9f\xbf",     /* overlong */
        "\xf0\x8f\xbf\xbf", /* overlong */
        "\xed\xa0\x80",     /* a surrogate */
        "\xef\xbf\xbe",     /* a noncharacter */
        "\xf4\x90\x80\x80", /* beyond Unicode */
    };
    for (size_t i = 0; i < COUNT_OF(invalid); i++) {
        char marks[8] = "";
        memset(marks, '?', strlen(invalid[i]));
        assert_becomes(printable, invalid[i], marks);
    }
}

TEST(a_shell_word_is_quoted_only_where_it_must_be)
{
    assert_becomes(shell_word, "--out=findings/a_1.trace", "--out=findings/a_1.trace");
    assert_becomes(shell_word, "", "''");
    assert_becomes(shell_word, "two words", "'two words'");
    assert_becomes(shell_word, "it's", "'it'\\''s'");
}

TEST(the_shell_gives_any_word_back)
{
    /* Without '/' and '>', so that a quoting bug can neither run nor write anything. */
    static const char alphabet[] = "x= \t\n'\"\\$*?~#;&|<(){}[]\xe9";
    char command[16 * KIB], expected[4 * KIB], printed[sizeof expected];
    char *end = stpcpy(command, "PATH=/dev/null; printf '%s\\0'"), *word = expected;
    rng r = {1};
    for (int round = 0; round < 400; round++) {
        size_t length = rng_below(&r, 8);
        for (size_t i = 0; i < length; i++)
            word[i] = alphabet[rng_below(&r, sizeof alphabet - 1)];
        word[length] = 0;
        char *quoted = shell_word(word);
        end = stpcpy(stpcpy(end, " "), quoted);
        free(quoted);
        word += length + 1;
    }
    FILE *shell = popen(command, "r");
    assert_non_null(shell);
    size_t size = fread(printed, 1, sizeof printed, shell);
    assert_int_equal(pclose(shell), 0);
    assert_int_equal(size, word - expected);
    assert_memory_equal(printed, expected, size);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(printable_keeps_valid_text),
        cmocka_unit_test(printable_makes_one_line_without_ascii_controls),
        cmocka_unit_test(printable_replaces_each_byte_that_is_no_character),
        cmocka_unit_test(a_shell_word_is_quoted_only_where_it_must_be),
        cmocka_unit_test(the_shell_gives_any_word_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

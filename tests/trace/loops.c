#include "trace/loops.h"

#include "tests/trace/support.h"

#include <stdlib.h>
#include <string.h>

static char *folded(const trace *t)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    trace_write_folded(t, stream);
    fclose(stream);
    return text;
}

static trace nameless(const char *text)
{
    trace t = parsed(text, STRICT);
    trace_repair(&t);
    return t;
}

TEST(runs_are_written_as_loops_over_one_array)
{
    const char *text = "p[0] = calloc(1, 8)\n"
                       "for (int i = 0; i < 100; i++) p[1 + i] = malloc(16);\n"
                       "for (int i = 0; i < 50; i++) @2 free(p[100 - 2 * i]);\n"
                       "for (int i = 0; i < 9; i++) {\n"
                       "    p[101 + i] = malloc(32);\n"
                       "    p[0] = realloc(p[0], 24);\n"
                       "}\n";
    trace t = nameless(text);
    char *again = folded(&t);
    assert_string_equal(again, text);
    assert_int_equal(trace_lines(&t), 7);
    assert_string_equal(op_format_in(&t, 102).text, "@2 free(p[98])");
    free(again);
    trace_free(&t);
}

TEST(a_short_trace_keeps_its_plain_names)
{
    trace t = nameless("for (int i = 0; i < 12; i++) p[i] = malloc(16);");
    assert_false(trace_folds(&t));
    assert_string_equal(op_format_in(&t, 2).text, "c = malloc(16)");
    trace_free(&t);
}

/* Each call of a wild stretch comes again and again, with its blocks moved on by a stride. */
static trace repetitive_trace(rng *r)
{
    trace t = {0};
    for (size_t stretches = rng_between(r, 1, 5); stretches; stretches--) {
        trace body = wild_trace(r, rng_between(r, 1, 4));
        uint32_t stride = (uint32_t)rng_below(r, 3);
        for (uint32_t round = 0, rounds = (uint32_t)rng_between(r, 1, 20); round < rounds; round++)
            for (size_t i = 0; i < body.count; i++) {
                op call = body.items[i];
                call.slot += call.slot == NO_SLOT ? 0 : round * stride;
                call.source += call.source == NO_SLOT ? 0 : round * stride;
                VECTOR_PUSH(&t, call);
            }
        trace_free(&body);
    }
    trace_repair(&t);
    return t;
}

TEST(a_folded_trace_reads_back_as_the_same_calls)
{
    rng r = {1};
    size_t folds = 0;
    for (int i = 0; i < 2000; i++) {
        trace t = repetitive_trace(&r);
        char *text = folded(&t);
        size_t lines = 0;
        for (const char *at = text; (at = strchr(at, '\n')); at++)
            lines++;
        trace again = parsed(text, WITH_MISUSE);
        assert_true(same_meaning(&t, &again));
        assert_int_equal(lines, trace_lines(&t));
        folds += trace_folds(&t);
        free(text);
        trace_free(&t);
        trace_free(&again);
    }
    assert_true(folds > 1000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(runs_are_written_as_loops_over_one_array),
        cmocka_unit_test(a_short_trace_keeps_its_plain_names),
        cmocka_unit_test(a_folded_trace_reads_back_as_the_same_calls),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

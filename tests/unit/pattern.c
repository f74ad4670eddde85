/* The vectorised fills and comparisons, against pattern_byte taken one byte at a time. */
#include "oracle/contract/pattern.h"
#include "base/random.h"

#include "tests/unit/support.h"

enum {
    SHORT = 300,
    LONG = 128 * KIB
};

static const sampling HOW = {.whole = 1024, .ends = 128, .samples = 8};

static size_t first_difference(uint64_t seed, const char *block, size_t from, size_t to)
{
    for (size_t at = from; at < to; at++)
        if ((uint8_t)block[at] != pattern_byte(seed, at))
            return at;
    return ALL_MATCH;
}

TEST(no_byte_is_zero_unless_the_seed_is)
{
    rng r = {1};
    for (size_t at = 0; at < 20000; at++) {
        assert_int_not_equal(pattern_byte(rng_next(&r), at), 0);
        assert_int_equal(pattern_byte(0, at), 0);
    }
}

TEST(a_shifted_copy_or_another_blocks_bytes_do_not_match)
{
    rng r = {2};
    char block[SHORT];
    for (size_t shift = 1; shift <= SHORT - 16; shift++) {
        uint64_t seed = rng_next(&r);
        pattern_fill_span(seed, block, 0, SHORT);
        assert_true(pattern_compare_span(seed, block + shift, 0, 16) < 16);
        assert_true(pattern_compare_span(rng_next(&r), block, 0, 16) < 16);
    }
}

TEST(a_fill_writes_its_span_and_nothing_else_at_any_alignment)
{
    rng r = {3};
    for (int round = 0; round < 3000; round++) {
        char room[SHORT + 16] = {0}, expected[SHORT + 16] = {0};
        size_t skew = rng_below(&r, 8), from = rng_below(&r, SHORT);
        size_t to = rng_between(&r, from, SHORT);
        uint64_t seed = rng_next(&r);
        for (size_t at = from; at < to; at++)
            expected[skew + at] = (char)pattern_byte(seed, at);
        pattern_fill_span(seed, room + skew, from, to);
        assert_memory_equal(room, expected, sizeof room);
    }
}

TEST(a_comparison_finds_the_lowest_wrong_byte_of_its_span)
{
    rng r = {4};
    for (int round = 0; round < 10000; round++) {
        uint8_t block[SHORT];
        uint64_t seed = rng_one_in(&r, 4) ? 0 : rng_next(&r);
        for (size_t at = 0; at < SHORT; at++)
            block[at] = pattern_byte(seed, at);
        for (size_t flips = rng_below(&r, 4); flips > 0; flips--) {
            size_t at = rng_below(&r, SHORT);
            block[at] ^= (uint8_t)(1U << rng_below(&r, 8));
        }
        size_t from = rng_below(&r, SHORT), to = rng_between(&r, from, SHORT);
        assert_int_equal(pattern_compare_span(seed, (char *)block, from, to),
                         first_difference(seed, (char *)block, from, to));
    }
}

static void assert_watched(pattern p, char *block, size_t at)
{
    block[at] ^= 1;
    assert_int_equal(pattern_compare(&HOW, p, block, SIZE_MAX), at);
    assert_int_equal(pattern_compare(&HOW, p, block, at + 1), at);
    assert_int_equal(pattern_compare(&HOW, p, block, at), ALL_MATCH);
    block[at] ^= 1;
}

TEST(a_small_block_is_watched_whole)
{
    static char block[LONG];
    pattern p = {7, HOW.whole, 16};
    pattern_fill(&HOW, p, block);
    for (size_t at = 0; at < p.size; at++)
        assert_watched(p, block, at);
}

TEST(a_large_block_is_watched_at_both_ends_and_wherever_it_was_filled)
{
    static char block[LONG + 1];
    rng r = {5};
    for (int round = 0; round < 40; round++) {
        pattern p = {.seed = rng_next(&r), .size = HOW.whole + 1};
        p.size = round ? rng_between(&r, p.size, LONG) : p.size;
        p.address = 16 * rng_below(&r, MIB);
        memset(block, 0, sizeof block);
        pattern_fill(&HOW, p, block);
        size_t between = 0;
        for (size_t at = 0; at < p.size; at++) {
            bool at_an_end = at < HOW.ends || at >= p.size - HOW.ends;
            if (!at_an_end && !block[at])
                continue;
            assert_watched(p, block, at);
            if (!at_an_end && !block[at - 1]) {
                assert_int_equal((p.address + at) % PAGE, 0);
                between++;
            }
        }
        assert_in_range(between, p.size > 2 * PAGE, HOW.samples);
        assert_int_equal(block[p.size], 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_byte_is_zero_unless_the_seed_is),
        cmocka_unit_test(a_shifted_copy_or_another_blocks_bytes_do_not_match),
        cmocka_unit_test(a_fill_writes_its_span_and_nothing_else_at_any_alignment),
        cmocka_unit_test(a_comparison_finds_the_lowest_wrong_byte_of_its_span),
        cmocka_unit_test(a_small_block_is_watched_whole),
        cmocka_unit_test(a_large_block_is_watched_at_both_ends_and_wherever_it_was_filled),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

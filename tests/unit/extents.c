/* The ordered ranges, against an array that tells the owner of every address. */
#include "oracle/extents.h"
#include "base/random.h"

#include "tests/unit/support.h"

enum {
    SPACE = 8192,
    LONGEST = 12
};

typedef struct {
    extents set;
    extent owner[SPACE + LONGEST]; /* `end` is 0 where there is none */
} twins;

static void add_to_both(twins *t, extent range)
{
    bool vacant = true;
    for (size_t at = range.start; at < range.end; at++)
        vacant = vacant && !t->owner[at].end;
    const extent *clash = extents_add(&t->set, range);
    assert_int_equal(clash == NULL, vacant);
    if (clash) {
        assert_true(clash->start < range.end && range.start < clash->end);
        assert_memory_equal(clash, &t->owner[clash->start], sizeof *clash);
        return;
    }
    for (size_t at = range.start; at < range.end; at++)
        t->owner[at] = range;
}

static void remove_from_both(twins *t, size_t address)
{
    extent range = t->owner[address];
    if (range.end)
        extents_remove(&t->set, range.start);
    for (size_t at = range.start; at < range.end; at++)
        t->owner[at] = (extent){0};
}

static void assert_alike(const twins *t)
{
    size_t count = 0, at = 0;
    FOR_EACH_EXTENT (e, &t->set) {
        assert_true(e->start >= at);
        assert_memory_equal(e, &t->owner[e->start], sizeof *e);
        for (; at <= e->start; at++)
            assert_ptr_equal(extents_from(&t->set, at), e);
        count++;
    }
    assert_null(extents_from(&t->set, at));
    assert_int_equal(t->set.count, count);
    for (at = 0; at < SPACE; at++)
        count -= t->owner[at].end && t->owner[at].start == at;
    assert_int_equal(count, 0);
}

static void churn(twins *t, rng *r, size_t steps)
{
    for (size_t i = 0; i < steps; i++) {
        size_t start = rng_below(r, SPACE);
        if (rng_one_in(r, 4))
            remove_from_both(t, start);
        else
            add_to_both(t, (extent){start, start + rng_between(r, 1, LONGEST), i});
    }
}

TEST(ranges_stay_ordered_and_disjoint_as_leaves_split_and_vanish)
{
    static twins t;
    rng r = {1};
    for (int round = 0; round < 100; round++) {
        churn(&t, &r, 3000);
        assert_true(t.set.row.count > 4);
        assert_alike(&t);
        /* Only a long gap empties whole leaves. */
        size_t from = round % 3 ? rng_below(&r, SPACE) : 0;
        size_t to = round % 4 ? rng_between(&r, from, SPACE) : SPACE;
        for (size_t at = from; at < to; at++)
            remove_from_both(&t, at);
        assert_alike(&t);
    }
    extents_free(&t.set);
}

TEST(a_new_or_cleared_set_is_empty_and_usable)
{
    static twins t;
    rng r = {2};
    for (int round = 0; round < 3; round++) {
        assert_alike(&t);
        churn(&t, &r, 2000);
        assert_alike(&t);
        extents_clear(&t.set);
        memset(t.owner, 0, sizeof t.owner);
    }
    extents_free(&t.set);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ranges_stay_ordered_and_disjoint_as_leaves_split_and_vanish),
        cmocka_unit_test(a_new_or_cleared_set_is_empty_and_usable),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

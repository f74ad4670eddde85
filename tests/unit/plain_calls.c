/* The short way through the replay loop, against the long way. */
#include "fuzz/mutate/mutator.h"
#include "fuzz/replay/step.h"

#include "tests/unit/support.h"

#include <stdlib.h>

static session *open_with(walk_policy walks)
{
    run_settings settings = DEFAULT_SETTINGS;
    failure why;
    strcpy(settings.target, "dlmalloc");
    settings.walks = walks;
    settings.absent_judges = JUDGE_INVARIANTS;
    session *s = session_open(&settings, new_zeroed(1, sizeof(run_status)), &why);
    assert_non_null(s);
    s->contract.core.facts.judges_refusals = true;
    return s;
}

static void assert_same_block(const session *a, const session *b, uint32_t slot)
{
    const block *one = contract_slot(&a->contract, slot),
                *other = contract_slot(&b->contract, slot);
    assert_int_equal(one->state, other->state);
    if (one->state != HOLDS_NULL)
        assert_int_equal(contract_offset(&a->contract, one->start),
                         contract_offset(&b->contract, other->start));
    size_t first = offsetof(block, size), end = offsetof(block, was_resized) + 1;
    assert_memory_equal((const char *)one + first, (const char *)other + first, end - first);
}

TEST(both_ways_leave_the_same_books_after_every_call)
{
    session *quick = open_with(WALK_FUZZING), *thorough = open_with(WALK_EVERY);
    profile p;
    mutator m;
    assert_true(can_take_short_way(quick) && !can_take_short_way(thorough));
    tested_allocator_profile(&quick->tested, &quick->settings, &p);
    p.threads = p.races = p.pauses = p.repeats = false;
    p.wanted = ORDINARY_TRACE;
    mutator_init(&m, &p);
    for (uint64_t seed = 0; seed < 100; seed++) {
        mutator_generate(&m, seed);
        assert_true(session_begin(quick) && session_begin(thorough));
        for (const op *call = m.calls.items; call < m.calls.items + m.calls.count; call++) {
            assert_true(session_run(quick, call, 1) && session_run(thorough, call, 1));
            if (op_allocates(call) || op_does(call, GIVE))
                assert_same_block(quick, thorough, op_allocates(call) ? call->slot : call->source);
            assert_int_equal(quick->contract.live_bytes, thorough->contract.live_bytes);
            assert_int_equal(quick->contract.core.just_freed, thorough->contract.core.just_freed);
            assert_int_equal(quick->contract.core.just_refused,
                             thorough->contract.core.just_refused);
        }
    }
    assert_memory_equal(&quick->status->tally, &thorough->status->tally,
                        offsetof(call_tally, walks));
    mutator_free(&m);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_ways_leave_the_same_books_after_every_call),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

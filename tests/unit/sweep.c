#include "fuzz/mutate/sweep.h"
#include "fuzz/targets/tested_allocator.h"
#include "tests/trace/rules.h"

#include "tests/unit/support.h"

static profile with_every_call(void)
{
    profile p;
    glibc_profile(&p);
    p.policy = POLICY_UNKNOWN;
    p.pauses = p.steps_at_accesses = true;
    FOR_EACH_KIND (kind)
        if (CALL_ROWS[kind].api != RUST_API)
            set_add(&p.offered, kind);
    return p;
}

TEST(every_case_is_legal_and_every_function_with_a_size_is_called)
{
    profile p = with_every_call();
    sweep s;
    trace t = {0};
    call_set called = {0};
    sweep_init(&s, &p);
    for (size_t number = 0; number < s.starts[STAGES]; number++) {
        sweep_case(&s, number, &t);
        const char *rule = broken_rule(&t, true);
        assert_string_equal(rule ? rule : "", "");
        for (size_t i = 0; i < t.count; i++)
            set_add(&called, t.items[i].kind);
    }
    FOR_EACH_KIND (kind)
        if (profile_offers(&p, kind) && CALL_ROWS[kind].verb <= MEASURE && !set_has(&called, kind))
            fail_msg("no case calls %s", op_kind_name(kind));
    trace_free(&t);
    sweep_free(&s);
}

TEST(a_case_calls_only_what_the_target_offers)
{
    profile p = {.pool_size = 4 * KIB};
    sweep s;
    trace t = {0};
    set_add(&p.offered, OP_MALLOC);
    set_add(&p.offered, OP_FREE);
    sweep_init(&s, &p);
    assert_true(s.starts[STAGES] > 0);
    for (size_t number = 0; number < s.starts[STAGES]; number++) {
        sweep_case(&s, number, &t);
        for (size_t i = 0; i < t.count; i++)
            assert_true(profile_offers(&p, t.items[i].kind) || t.items[i].kind == OP_REPEAT);
    }
    trace_free(&t);
    sweep_free(&s);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_case_is_legal_and_every_function_with_a_size_is_called),
        cmocka_unit_test(a_case_calls_only_what_the_target_offers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

#include "fuzz/findings/interleave.h"

#include "base/random.h"

#include "tests/unit.h"

enum {
    CALLS = 60,
    BEFORE = 5,
    SLOTS = 12,
    SEEDS = 200
};

/* Each call's line is its place. */
static trace concurrent_trace(uint64_t seed)
{
    trace t = {0};
    rng r = {seed};
    bool live[SLOTS] = {0};
    for (uint32_t line = 0; line < CALLS; line++) {
        uint32_t slot = (uint32_t)rng_below(&r, SLOTS);
        uint16_t thread = (uint16_t)(MAIN_THREAD + rng_below(&r, 3));
        if (line == BEFORE) {
            VECTOR_PUSH(&t, (op){OP_CONCURRENT, MAIN_THREAD, NO_SLOT, NO_SLOT, .line = line});
            continue;
        }
        VECTOR_PUSH(&t, live[slot] ? (op){OP_FREE, thread, NO_SLOT, slot, .line = line}
                                   : (op){OP_MALLOC, thread, slot, NO_SLOT, .line = line});
        live[slot] = !live[slot];
    }
    return t;
}

static uint32_t block_of(const op *call)
{
    return op_allocates(call) ? call->slot : call->source;
}

static size_t calls_out_of_place(const trace *ordered)
{
    size_t count = 0;
    for (size_t j = 0; j < ordered->count; j++) {
        for (size_t i = 0; i < j; i++) {
            const op *first = &ordered->items[i], *second = &ordered->items[j];
            bool is_bound = first->thread == second->thread ||
                            block_of(first) == block_of(second) || second->line < BEFORE;
            assert_int_not_equal(first->line, second->line);
            assert_false(is_bound && first->line > second->line);
            count += first->line > second->line;
        }
    }
    return count;
}

static void threads_and_blocks_keep_their_order_while_the_rest_varies(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        trace t = concurrent_trace(seed), ordered = {0};
        interleave(&t, seed, &ordered);
        assert_int_equal(ordered.count, CALLS - 1);
        assert_false(trace_is_concurrent(&ordered));
        assert_int_equal(calls_out_of_place(&ordered) > 0, seed > 0);
        trace_free(&t);
        trace_free(&ordered);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(threads_and_blocks_keep_their_order_while_the_rest_varies),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

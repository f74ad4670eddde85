#include "fuzz/mutate/mutator.h"
#include "fuzz/targets/tested_allocator.h"
#include "tests/trace/rules.h"
#include "trace/binary.h"

#include "tests/unit/support.h"

#include <stdlib.h>

enum {
    SEEDS = 2000,
    FEW_SEEDS = 300,
    TCACHE_COUNT = 7,
    TCACHE_LARGEST = 1032,
};

static profile glibc;

static void start(mutator *m)
{
    glibc_profile(&glibc);
    mutator_init(m, &glibc);
}

static bool same_bytes(const bytes *a, const bytes *b)
{
    return a->count == b->count && (!a->count || memcmp(a->items, b->items, a->count) == 0);
}

static void assert_legal(const trace *t)
{
    const char *rule = broken_rule(t, true);
    assert_string_equal(rule ? rule : "", "");
}

static void mutate(mutator *m, uint64_t seed, const bytes *input, const bytes *other, size_t room)
{
    mutator_mutate(m, seed, input->items, input->count, other->items, other->count, room);
}

TEST(a_seed_gives_the_same_trace_whatever_came_before)
{
    mutator used, fresh;
    bytes input = {0}, previous = {0};
    start(&used);
    for (uint64_t seed = 0; seed < FEW_SEEDS; seed++) {
        start(&fresh);
        mutator_generate(&used, seed);
        mutator_generate(&fresh, seed);
        assert_true(same_meaning(&used.calls, &fresh.calls));
        trace_encode(&used.calls, &input);
        assert_false(same_bytes(&input, &previous));
        trace_encode(&used.calls, &previous);
        mutator_free(&fresh);

        start(&fresh);
        mutate(&used, ~seed, &input, &previous, MAX_FUZZED_BYTES);
        mutate(&fresh, ~seed, &input, &previous, MAX_FUZZED_BYTES);
        assert_true(same_bytes(&used.encoded, &fresh.encoded));
        mutator_free(&fresh);
    }
    free(input.items);
    free(previous.items);
    mutator_free(&used);
}

static void assert_encodes(const trace *t, const bytes *encoded)
{
    trace decoded = {0};
    assert_legal(t);
    trace_decode(encoded->items, encoded->count, false, &decoded);
    assert_true(same_meaning(t, &decoded));
    trace_free(&decoded);
}

TEST(new_and_mutated_traces_are_legal_and_survive_encoding)
{
    mutator m;
    bytes input = {0}, other = {0};
    size_t unchanged = 0;
    start(&m);
    for (uint64_t seed = 0; seed < FEW_SEEDS; seed++) {
        mutator_generate(&m, seed);
        trace_encode(&m.calls, &input);
        assert_encodes(&m.calls, &input);
        mutate(&m, ~seed, &input, &other, SIZE_MAX);
        assert_encodes(&m.calls, &m.encoded);
        unchanged += same_bytes(&input, &m.encoded);
        other.count = 0;
        if (seed % 2)
            trace_encode(&m.calls, &other);
    }
    assert_in_range(unchanged, 0, FEW_SEEDS / 10);
    free(input.items);
    free(other.items);
    mutator_free(&m);
}

static void mutate_noise(mutator *m, uint64_t seed, size_t room)
{
    uint8_t noise[512];
    rng r = {seed};
    for (size_t i = 0; i < sizeof noise; i++)
        noise[i] = (uint8_t)rng_next(&r);
    mutator_mutate(m, seed, noise, rng_below(&r, sizeof noise), noise, 0, room);
}

TEST(any_bytes_mutate_into_whole_records_that_fit_the_room)
{
    mutator m;
    start(&m);
    for (size_t room = 0; room < FEW_SEEDS; room++) {
        mutate_noise(&m, room, room);
        assert_legal(&m.calls);
        assert_in_range(m.encoded.count, 0, room);
        assert_int_equal(m.encoded.count % BINARY_RECORD_SIZE, 0);
    }
    mutator_free(&m);
}

TEST(a_target_gets_only_the_calls_that_it_offers)
{
    static const profile plain = {.offered = {{1 << OP_MALLOC | 1 << OP_FREE}}};
    mutator m;
    size_t calls = 0;
    mutator_init(&m, &plain);
    for (uint64_t seed = 0; seed < FEW_SEEDS; seed++) {
        mutate_noise(&m, seed, MAX_FUZZED_BYTES);
        for (const op *call = m.calls.items; call < m.calls.items + m.calls.count; call++) {
            assert_true(call->kind == OP_MALLOC || call->kind == OP_FREE);
            assert_int_equal(call->thread, MAIN_THREAD);
        }
        calls += m.calls.count;
    }
    assert_true(calls > FEW_SEEDS);
    mutator_free(&m);
}

/* What a trace gets to. Only requests that can be granted count as live blocks. */
typedef struct {
    bool crowd, overflow, near_size_max, full_tcache, threads;
    uint32_t kinds;
} reach;

static reach survey(const trace *t)
{
    reach seen = {0};
    size_t *sizes = new_zeroed(t->count + 1, sizeof *sizes); /* by slot; 0 when not live */
    size_t live = 0, run = 0, run_size = 0;
    for (const op *call = t->items; call < t->items + t->count; call++) {
        size_t freed = 0, product;
        if (call->source != NO_SLOT && call->kind != OP_USABLE_SIZE) {
            freed = sizes[call->source];
            sizes[call->source] = 0;
            live -= freed != 0;
        }
        if (op_allocates(call)) {
            assert_true(call->slot < t->count);
            sizes[call->slot] = op_bytes(call) < MIB ? op_bytes(call) : 0;
            live += sizes[call->slot] != 0;
        }
        run = call->kind != OP_FREE || !freed ? 0 : freed == run_size ? run + 1 : 1;
        run_size = freed;
        seen.crowd |= live >= 200;
        seen.overflow |=
            op_has_count(call) && __builtin_mul_overflow(call->arg, call->size, &product);
        seen.near_size_max |= call->kind == OP_MALLOC && call->size > SIZE_MAX - PAGE;
        seen.full_tcache |= run > TCACHE_COUNT && run_size <= TCACHE_LARGEST;
        seen.threads |= call->thread != MAIN_THREAD;
        seen.kinds |= 1U << call->kind;
    }
    free(sizes);
    return seen;
}

TEST(new_traces_reach_the_corners_of_an_allocator)
{
    size_t crowds = 0, overflows = 0, near_size_max = 0, full_tcaches = 0, threaded = 0;
    size_t with_kind[OP_HEAP_LIMIT + 1] = {0};
    mutator m;
    start(&m);
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        mutator_generate(&m, seed);
        reach seen = survey(&m.calls);
        crowds += seen.crowd;
        overflows += seen.overflow;
        near_size_max += seen.near_size_max;
        full_tcaches += seen.full_tcache;
        threaded += seen.threads;
        for (size_t kind = 0; kind < COUNT_OF(with_kind); kind++)
            with_kind[kind] += seen.kinds >> kind & 1;
    }
    mutator_free(&m);
    assert_in_range(crowds, 1, SEEDS);
    assert_in_range(overflows, 10, SEEDS);
    assert_in_range(near_size_max, 10, SEEDS);
    assert_in_range(full_tcaches, 10, SEEDS);
    assert_in_range(threaded, 10, SEEDS);
    assert_in_range(with_kind[OP_MALLOPT], 10, SEEDS);
    for (size_t kind = 0; kind < COUNT_OF(with_kind); kind++)
        assert_int_equal(with_kind[kind] > 0, kind != OP_MISUSE_FREE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_seed_gives_the_same_trace_whatever_came_before),
        cmocka_unit_test(new_and_mutated_traces_are_legal_and_survive_encoding),
        cmocka_unit_test(any_bytes_mutate_into_whole_records_that_fit_the_room),
        cmocka_unit_test(a_target_gets_only_the_calls_that_it_offers),
        cmocka_unit_test(new_traces_reach_the_corners_of_an_allocator),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
